import { once } from "node:events";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "#distribution/client/index";
import { readManifest } from "#indexer/shards/manifest";
import { Store } from "#storage/store";
import { S3Volume } from "#storage/volume/s3/s3-volume";
import { capture, commitCaptures } from "../support/captures";
import { cli, jsonLines } from "../support/cli";
import { scratch } from "../support/scratch";
import { collect } from "../support/served";
import { html, randomPages, SimulatedWeb } from "../support/simulated-web";
import { cluster, elsewhere, ok, s3Relay, start, trial } from "./support/cluster";

const urlOf = (index) => `http://s${index % 5}.example/${index}`;

function pages(count, words = 20) {
  return Array.from({ length: count }, (_, index) => {
    const text = Array.from({ length: words }, (_, at) => `w${(index * 31 + at * at) % 997}`).join(" ");
    return capture(urlOf(index), html(`page${index} ${text}`, urlOf((index * 7) % count)));
  });
}

async function embedded(captures, settings = {}) {
  const repo = scratch();
  const store = await Store.create(repo, settings);
  await commitCaptures(store, captures);
  await store.close();
  return repo;
}

async function server(repo, flags = [], options = elsewhere()) {
  const started = start(["serve", "--repo", repo, "--port", "0", ...flags], options);
  const failed = started.done.then(({ stderr }) => [stderr]);
  return {
    ...started,
    url: String((await Promise.race([once(started.child.stdout, "data"), failed]))[0]).trim(),
  };
}

function client(url, options = {}) {
  const base = connect(url, options);
  onTestFinished(() => base.close());
  return base;
}

function volumeAt(node) {
  const volume = new S3Volume(node);
  onTestFinished(() => volume.close());
  return volume;
}

test("a stream begun on one server finishes on another, exactly once, with the same token", async () => {
  const { repo, store, run } = await cluster();
  const captures = pages(2000);
  await commitCaptures(store, captures);
  const { token } = JSON.parse(await run("tokens", "create", "lab", "--json"));
  const [first, second] = await Promise.all([1, 2].map(() => server(repo, ["--require-token"])));
  const seen = [];
  const stream = client(first.url, { token }).stream();
  for await (const { url } of stream) if (seen.push(url) === 777) break;
  first.child.kill("SIGKILL");
  await commitCaptures(store, [capture("http://late.example/", "not in that snapshot")]);
  await run("compact");
  for await (const { url } of client(second.url, { token }).stream({ cursor: stream.cursor })) seen.push(url);
  expect(seen.sort()).toEqual(captures.map(({ url }) => url).sort());
  await run("tokens", "revoke", "lab");
  await expect
    .poll(
      async () =>
        (await fetch(`${second.url}/v1/status`, { headers: { authorization: `Bearer ${token}` } })).status,
    )
    .toBe(401);
});

test("members of a group on two servers share its pages", async () => {
  const { repo, store, run } = await cluster();
  const captures = pages(3000);
  await commitCaptures(store, captures);
  const servers = await Promise.all([server(repo), server(repo)]);
  const members = servers.map(({ url }) => client(url).group("lab", { batchSize: 200 }));
  const seen = [];
  for (let turn = 0; ; turn++) {
    const { done, value: batch } = await members[turn % 2].next();
    if (done) break;
    seen.push(...(await collect(batch, ({ url }) => url)));
    await batch.ack();
  }
  expect(seen.sort()).toEqual(captures.map(({ url }) => url).sort());
  expect(await run("groups")).toContain("lab");
});

test("a server reads ranges, and not again what its cache holds", async () => {
  const { repo, store } = await cluster();
  await commitCaptures(store, pages(4000, 400));
  const reads = [];
  const endpoint = await s3Relay(
    (text) => /^GET \S*\/segments\//.test(text) && reads.push(/range: bytes=(\d+)-(\d+)/i.exec(text)),
  );
  const base = client((await server(repo, [], elsewhere({ AWS_ENDPOINT_URL: endpoint }))).url);
  expect((await base.get(urlOf(1234))).title()).toContain("page1234");
  expect(Math.max(...reads.map(([, from, to]) => to - from))).toBeLessThan(2 ** 18);
  await collect(base.stream({ bodies: false }));
  const before = reads.length;
  // Bodies are not in memory yet, but they lie in the chunks that the records came in.
  expect(await collect(base.stream())).toHaveLength(4000);
  expect(reads.length - before).toBeLessThanOrEqual(1);
});

test("workers build shards that rank as one machine's do, and any machine reads them", async () => {
  const { repo, node, store, workers, run } = await cluster();
  const captures = pages(3000, 200);
  await commitCaptures(store, captures);
  const started = await workers(2);
  await run("index");
  const { manifest } = await readManifest(store);
  expect(manifest.shards.map(({ documents }) => documents)).toEqual([1000, 1000, 1000]);
  const built = await Promise.all(started.map(({ stop }) => stop()));
  expect(built[0].shards + built[1].shards).toBeGreaterThan(0);

  const single = await embedded(captures);
  await ok(["index", "--repo", single]);
  const scores = async (location) =>
    jsonLines(await ok(["search", "w5 w36", "--any", "--limit", "1000", "--json", "--repo", location])).map(
      ({ score }) => score.toFixed(4),
    );
  expect(await scores(repo)).toEqual(await scores(single));

  const reader = elsewhere();
  const copies = () =>
    readdirSync(reader.env.WEBBASE_CACHE, { recursive: true }).filter((name) => name.endsWith(".text"));
  await ok(["search", "w5", "--repo", repo], reader);
  expect(copies()).toHaveLength(3);
  await volumeAt(node).create(`index/${manifest.shards[0].text.name}`, [Buffer.from("damage")]);
  expect(await cli(["check", "--repo", repo], reader)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("index"),
  });
  await run("index", "--rebuild");
  await ok(["search", "w5", "--repo", repo], reader);
  expect(copies()).toHaveLength(1);
  expect((await volumeAt(node).list("index/")).filter(({ name }) => name.endsWith(".text"))).toHaveLength(1);
});

test("an embedded repository on S3 is copied into a cluster whole, and back", async () => {
  const { repo, node } = await trial();
  const web = new SimulatedWeb();
  const site = randomPages(20);
  const origin = await web.serve(site);
  const local = scratch();
  const here = (...args) => ok([...args, "--repo", local]);
  await here("init", "--node", `${node}-embedded`);
  await here("crawl", origin, "--delay", "0");
  await here("snapshots", "tag", "1", "paper");
  site["/p3"] = html("Zeppelin");
  await here("recrawl", "--all", "--delay", "0");
  expect(await cli(["backup", repo, "--node", `${node}-embedded`, "--repo", local])).toMatchObject({
    status: 2,
  });
  await here("backup", repo, "--node", node);

  const back = scratch();
  await ok(["backup", back, "--repo", repo]);
  for (const args of [
    ["cat", "--snapshot", "paper"],
    ["cat", "--all-captures"],
    ["search", "zeppelin"],
  ]) {
    const expected = await here(...args);
    expect(expected).toContain(origin);
    for (const copy of [repo, back]) expect(await ok([...args, "--repo", copy])).toBe(expected);
  }
  expect(await ok(["outcomes", "--repo", repo])).toBe(await here("outcomes"));
  expect(await ok(["crawl", origin, "--delay", "0", "--repo", repo])).toContain("already finished");
});

test.each([{}, { organization: "hash", update: "incremental" }])(
  "the other commands work on a cluster: %j",
  async (settings) => {
    const { repo, node } = await cluster(settings);
    const machine = elsewhere();
    const run = (...args) => ok([...args, "--repo", repo], machine);
    const archive = join(scratch(), "pages.warc.gz");
    await ok(["export", "-o", archive, "--repo", await embedded(pages(100))]);
    await run("import", archive);
    const base = (await server(repo)).url;
    const cdx = () => fetch(`${base}/cdx?url=${urlOf(7)}`).then(({ status }) => status);
    expect(await cdx()).toBe(200);
    expect(await run("links", urlOf(7), "--in")).toContain(urlOf(1));

    await run("nodes", "add", `${node}-2`);
    await run("nodes", "drain", "read-1");
    expect(await volumeAt(node).list("")).toEqual([]);
    await run("remove", urlOf(7));
    await run("expunge", "--dry-run");
    await run("compact");
    expect(await cdx()).toBe(404);
    expect(await (await fetch(`${base}/v1/search?q=page7`)).json()).toMatchObject({ total: 0 });
    expect(await (await fetch(`${base}/v1/search?q=page8`)).json()).toMatchObject({ total: 1 });
    expect(await run("check")).toContain("no damage");
    expect(JSON.parse(await run("report", "--json"))).toMatchObject({ pages: 99 });

    // The database is lost, and the page files are enough to start again.
    const fresh = (await trial()).repo;
    await ok(["check", "--repair", "--repo", fresh, "--node", `${node}-2`]);
    expect(JSON.parse(await ok(["status", "--json", "--repo", fresh]))).toMatchObject({ pages: 99 });
  },
);
