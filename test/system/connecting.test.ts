// Servers that are hard to reach: nginx as it drops HTTP/2 connections, and an address that is slow to answer.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { cli } from "../support/cli";
import { scratch } from "../support/scratch";
import { html } from "../support/simulated-web";
import { certificate, fetching, listening, NO_PROXIES } from "../support/sockets";

async function connected(port) {
  const socket = connect(port, "127.0.0.1");
  onTestFinished(() => void socket.destroy());
  await once(socket, "connect");
}

function started(command, args, signal) {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(async () => void (child.kill(signal) && (await once(child, "close"))));
  return child;
}

test("a site is crawled from nginx with http2 and keepalive_timeout 0", async () => {
  const folder = scratch();
  const { keyFile, certFile } = certificate();
  const placeholder = createServer();
  const port = await listening(placeholder);
  await once(placeholder.close(), "close");
  const paths = Array.from({ length: 20 }, (_, i) => `/page${i}`);
  const config = `daemon off; master_process off; pid nginx.pid; events {}
    http {
      access_log off; default_type text/html; keepalive_timeout 0;
      server {
        listen 127.0.0.1:${port} ssl http2; ssl_certificate ${certFile}; ssl_certificate_key ${keyFile};
        location = / { return 200 '${html("Home", ...paths)}'; }
        location /page { return 200 '<title>$uri</title>'; }
        location / { return 404; }
      }
    }`;
  writeFileSync(join(folder, "nginx.conf"), config);
  started("nginx", ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], "SIGTERM");
  await vi.waitFor(() => connected(port), 30_000);
  const flags = ["--repo", scratch(), "--delay", "0", "--connections", "4", "--no-index", "--json"];
  const env = { ...NO_PROXIES, NODE_EXTRA_CA_CERTS: certFile };
  const { stdout } = await cli(["crawl", `https://127.0.0.1:${port}/`, ...flags], { env });
  expect(JSON.parse(stdout).outcomes).toEqual({ stored: 21 });
});

/** A server that accepts nothing, with a full queue: Linux drops each SYN, and the client sends it again after 1 s. */
async function stalledServer() {
  const program = `require("http").createServer((_, response) => response.end("slow"))
    .listen({ host: "127.0.0.1", port: 0, backlog: 1 }, function () {
      require("fs").writeSync(1, String(this.address().port));
      process.kill(process.pid, "SIGSTOP");
    })`;
  const child = started(process.execPath, ["-e", program], "SIGKILL");
  const port = Number((await once(child.stdout, "data"))[0]);
  await Promise.all([connected(port), connected(port)]);
  return { port, resume: () => child.kill("SIGCONT") };
}

test("a handshake that takes a second succeeds, although the next address is tried and fails", async () => {
  const { port, resume } = await stalledServer();
  const startedAt = performance.now();
  const result = fetching()(`http://slow.test:${port}/`, { addresses: ["127.0.0.1", "::1"] });
  setTimeout(resume, 700);
  expect(await result).toMatchObject({ body: Buffer.from("slow"), address: "127.0.0.1" });
  expect(performance.now() - startedAt).toBeGreaterThan(700);
});

test("an address that never answers gives way to the next, and alone ends in a timeout", async () => {
  const { port } = await stalledServer();
  const other = createServer((socket) =>
    socket.once("data", () => socket.end("HTTP/1.0 200 OK\r\n\r\nnext")),
  );
  await once(other.listen(port, "127.0.0.2"), "listening");
  onTestFinished(() => void other.close());
  const url = `http://slow.test:${port}/`;
  expect(await fetching()(url, { addresses: ["127.0.0.1", "127.0.0.2"] })).toMatchObject({
    address: "127.0.0.2",
  });
  expect(await fetching({ timeoutMs: 300 })(url)).toMatchObject({ outcome: "timeout" });
});
