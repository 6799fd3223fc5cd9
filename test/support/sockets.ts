// Loopback servers for tests of the HTTP client, and a way to fetch from them.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { HttpFetcher } from "#crawler/fetch/http-fetcher";
import { siteOf } from "#page/url";
import { scratch } from "./scratch";

export const NO_PROXIES = Object.fromEntries(
  ["http_proxy", "https_proxy", "all_proxy", "no_proxy"].flatMap((name) => [
    [name, ""],
    [name.toUpperCase(), ""],
  ]),
);

/** Starts the server until the test ends, and gives its port. */
export async function listening(server, address = "127.0.0.1") {
  await once(server.listen(0, address), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

/** Calls `answer(path, socket)` for each request that comes on the socket. */
export const onRequests = (answer) => (socket) =>
  socket
    .on("error", () => {})
    .setNoDelay()
    .on("data", (request) => answer(request.toString("latin1").split(" ")[1], socket));

/** A site whose answers are written straight to the socket. */
export async function rawSite(answer) {
  return `http://127.0.0.1:${await listening(createServer(onRequests(answer)))}`;
}

/** A self-signed certificate for secure.test, as the options of a TLS server and as files. */
export function certificate(newKey = ["ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]) {
  const [keyFile, certFile] = ["key.pem", "cert.pem"].map((name) => join(scratch(), name));
  const subject = ["-subj", "/CN=secure.test", "-addext", "subjectAltName=DNS:secure.test,IP:127.0.0.1"];
  const files = ["-keyout", keyFile, "-out", certFile];
  execFileSync("openssl", ["req", "-x509", "-nodes", "-newkey", ...newKey, ...files, ...subject], {
    stdio: "ignore",
  });
  return { key: readFileSync(keyFile), cert: readFileSync(certFile), keyFile, certFile };
}

/** Gives a function that fetches with one `HttpFetcher`, whose connections end with the test. */
export function fetching(options = {}) {
  const fetcher = new HttpFetcher({ timeoutMs: 20_000, connections: 1, ...options });
  const sites = new Set();
  onTestFinished(() => {
    for (const site of sites) fetcher.disconnect(site, "now");
  });
  return (url, request = {}) => {
    sites.add(siteOf(url));
    return fetcher.fetch({
      url,
      addresses: ["127.0.0.1"],
      headers: [],
      bodyLimit: () => 2 ** 24,
      ...request,
    });
  };
}
