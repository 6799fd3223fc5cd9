import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { promisify } from "node:util";
import { openRepository } from "webbase";
import { connect } from "webbase/client";

async function webbase(...args: string[]): Promise<string> {
  return (await promisify(execFile)("node_modules/.bin/webbase", args)).stdout;
}

const site = createServer(({ url }, response) => {
  response.writeHead(url === "/robots.txt" ? 404 : 200, { "Content-Type": "text/html" });
  response.end(`<title>${url}</title><a href="/otters">otters</a>`);
});
await once(site.listen(0, "127.0.0.1"), "listening");
const seed = `http://127.0.0.1:${(site.address() as AddressInfo).port}/`;
await webbase("crawl", seed, "--delay", "0");
site.close();

const repository = await openRepository();
const server = await repository.serve({ port: 0 });
const base = connect(server.url);
assert.equal((await base.search("otters")).hits[0].url, `${seed}otters`);
assert.match(await (await fetch(server.url)).text(), /<title>WebBase/);
assert.deepEqual(JSON.parse(await webbase("run", "handler.js", "--server", server.url, "--workers", "2")), [
  "/",
  "/otters",
]);
// @ts-expect-error: the types must be real, and so refuse this.
assert.equal((await base.status()).misspelt, undefined);
await base.close();
await server.close();
await repository.close();
