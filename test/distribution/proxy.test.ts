// Every request goes to 127.0.0.1, with the headers that a proxy would add. test/system/nginx.test.ts has a real one.
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { startServer } from "#distribution/server/server";
import { capture } from "../support/captures";
import { served } from "../support/served";

const PAGES = [capture("http://a.test/", "home")];
const GATE = "/web/http://a.test/";
const MEMENTO = "/web/20260101000000id_/http://a.test/";
const FORWARDED = {
  "x-forwarded-proto": "https",
  "x-forwarded-host": "lab.test:8443",
  "x-forwarded-prefix": "/pages/",
};

function ask(url, path, headers = {}) {
  return new Promise((resolve, reject) => {
    get({ host: "127.0.0.1", port: new URL(url).port, path, headers, agent: false }, async (response) =>
      resolve({
        status: response.statusCode,
        location: response.headers.location,
        body: await text(response),
      }),
    ).on("error", reject);
  });
}

test.each(["/corpus", "/web", "/v1/a"])(
  "links start with the public URL, whether or not %s is passed on",
  async (prefix) => {
    const base = `https://lab.test${prefix}`;
    const { url } = await served(PAGES, { publicUrl: `${base}/` });
    for (const passed of ["", prefix]) {
      const through = (path) => ask(url, passed + path, { host: "lab.test" });
      expect((await through(GATE)).location).toBe(base + MEMENTO);
      expect((await through(MEMENTO)).body).toBe("home");
      expect((await through("/cdx?url=a.test&output=link")).body).toContain(`<${base}${MEMENTO}>`);
      expect(JSON.parse((await through("/openapi.json")).body).servers).toEqual([{ url: base }]);
      expect((await through("/")).body).toContain("<title>WebBase");
    }
  },
);

test("forwarded addresses are believed from a trusted proxy alone", async () => {
  const trusting = await served(PAGES, { trustProxy: "127.0.0.0/8" });
  expect((await ask(trusting.url, GATE, FORWARDED)).location).toBe(`https://lab.test:8443/pages${MEMENTO}`);
  const malformed = { "x-forwarded-proto": "x", "x-forwarded-host": "a/>", "x-forwarded-prefix": "//b" };
  expect((await ask(trusting.url, GATE, malformed)).location).toBe(trusting.url + MEMENTO);
  for (const trustProxy of [undefined, ["127.0.0.2", "::1"]]) {
    const { url } = await served(PAGES, { trustProxy });
    expect((await ask(url, GATE, FORWARDED)).location).toBe(url + MEMENTO);
  }
});

test("each caller behind a trusted proxy has a quota, and cannot choose another", async () => {
  const limits = { maxBandwidth: 1 };
  // The first answer uses up a caller's bandwidth for minutes.
  const statuses = async (trustProxy, chains) => {
    const { url } = await served(PAGES, { trustProxy, limits });
    const all = [];
    for (const chain of chains) all.push((await ask(url, "/v1/status", { "x-forwarded-for": chain })).status);
    return all;
  };
  const chains = {
    "192.0.2.1": 200,
    "192.0.2.2": 200,
    "192.0.2.9, 192.0.2.1": 429,
    "192.0.2.2:4711, 10.0.0.7": 429,
    "2001:db8::1": 200,
    "[2001:db8::2]:4711": 429,
    unknown: 200,
    "192.0.2.8, a:b": 429,
  };
  expect(await statuses(["127.0.0.1", "10.0.0.0/24"], Object.keys(chains))).toEqual(Object.values(chains));
  expect(await statuses(["10.0.0.0/24"], ["192.0.2.1", "192.0.2.2"])).toEqual([200, 429]);
});

test("the guards know the public name and origin, and no other", async () => {
  const { url } = await served(PAGES, { publicUrl: "https://lab.test:8443/pages", trustProxy: "127.0.0.1" });
  const expected = [
    [200, { host: "lab.test", origin: "https://lab.test:8443" }],
    [200, { origin: "https://lab.test:8443" }],
    [200, { origin: url }],
    [403, { host: "lab.test:8443", origin: "http://lab.test:8443" }],
    [403, { origin: "https://other.test" }],
    [403, { ...FORWARDED, "x-forwarded-host": "other.test" }],
    [403, { ...FORWARDED, host: "other.test" }],
  ];
  for (const [status, headers] of expected)
    expect((await ask(url, "/v1/status", headers)).status, JSON.stringify(headers)).toBe(status);
});

test("a public URL or a proxy's address that cannot be used is refused", async () => {
  const { local } = await served([]);
  for (const publicUrl of ["lab.test/a", "ftp://lab.test/", "https://lab.test/?a", "https://me:pw@lab.test/"])
    await expect(startServer(local, { port: 0, publicUrl })).rejects.toThrow("--public-url");
  for (const trustProxy of ["proxy.test", "10.0.0.0/33", "1", true])
    await expect(startServer(local, { port: 0, trustProxy })).rejects.toThrow("--trust-proxy");
});
