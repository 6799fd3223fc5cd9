// `node test/support/make-fixture.js DIR` makes small repositories that hold every kind of stored file.
// Run it once for each new format, commit DIR under test/fixtures, and never change it again.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { openRepository } from "webbase";

const MAIN = fileURLToPath(new URL("../../dist/ops/cli/main.js", import.meta.url));
const [cwd] = process.argv.slice(2);
const pages = {
  "/": "shore",
  "/otter": "an otter swims",
  "/heron": "a heron wades",
  "/crab": "a crab hides",
  "/secret": "private",
};

const site = createServer(({ url }, response) => {
  const links = Object.keys(pages).map((path) => `<a href="${path}">link</a>`);
  response
    .writeHead(url in pages ? 200 : 404, { "Content-Type": "text/html" })
    .end(`<title>${pages[url]}</title>${url === "/" ? links.join("") : ""}`);
});
await once(site.listen(0, "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${site.address().port}`;
mkdirSync(cwd, { recursive: true });

async function webbase(repo, ...args) {
  return (
    await promisify(execFile)(process.execPath, [MAIN, ...args, "--repo", repo], { cwd })
  ).stdout.trim();
}

const each = (...args) => Promise.all(["log", "hash"].map((repo) => webbase(repo, ...args)));
await webbase("log", "init");
await webbase("hash", "init", "--organization", "hash", "--node", "hash/nodes/a", "--node", "hash/nodes/b");
await each("crawl", origin, "--delay", "0");
await each("snapshots", "tag", "first");
pages["/otter"] = "an otter sleeps";
delete pages["/crab"];
await each("recrawl", "--all", "--delay", "0");
await each("remove", `${origin}/secret`);
await each("compact");
pages["/heron"] = "a heron flies";
await each("recrawl", "--all", "--delay", "0", "--no-commit");
site.close();

writeFileSync(
  join(cwd, "count.js"),
  "let n;\nexport default { init: (saved) => (n = saved ?? 0), process: () => n++, save: () => n, finish: () => n };\n",
);
await webbase(
  "log",
  "cat",
  "--snapshot",
  "first",
  "--format",
  "urls",
  "--limit",
  "1",
  "--checkpoint",
  "cat.checkpoint",
);
await webbase(
  "log",
  "run",
  "count.js",
  "--snapshot",
  "first",
  "--workers",
  "1",
  "--limit",
  "1",
  "--checkpoint",
  "run.checkpoint",
);
const token = await webbase("log", "tokens", "create", "fixture");

const repository = await openRepository(join(cwd, "log"));
const stream = repository.stream({ snapshot: "first" });
for await (const _ of stream) break;
for await (const batch of repository.group("readers", { snapshot: "first" })) {
  for await (const _ of batch);
  await batch.ack();
}
const server = await repository.serve({ port: 0 });
await (await fetch(`${server.url}/cdx?url=${origin}/*`)).text();
await server.close();
await repository.close();

writeFileSync(
  join(cwd, "facts.json"),
  `${JSON.stringify({ origin, token, cursor: stream.cursor }, null, 2)}\n`,
);
for (const name of readdirSync(cwd, { recursive: true }))
  if (/lock(\.mdb)?$/.test(name)) rmSync(join(cwd, name));
