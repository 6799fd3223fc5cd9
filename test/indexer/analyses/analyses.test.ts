import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parquetReadObjects } from "hyparquet";
import sax from "sax";
import { expect, test } from "vitest";
import { updateIndex } from "#indexer/update/update";
import { exportPages } from "#ops/library/export/export";
import { decompress } from "#runtime/zstd";
import { remove } from "#storage/maintain/takedown";
import { capture, commitCaptures } from "../../support/captures.js";
import { cli, jsonLines } from "../../support/cli.js";
import { scratch } from "../../support/scratch.js";
import { served } from "../../support/served.js";

const [A, B, C] = ["http://a.example", "http://b.example", "http://c.example"];
const PROSE = Array.from({ length: 60 }, (_, i) => `This is sentence ${i} about the keeping of bees.`).join(
  " ",
);
const link = (url, anchor = "here") => `<a href="${url}">${anchor}</a> `;
const redirect = (url, to) => capture(url, "", { status: 301, headers: [["Location", to]] });
const PAGES = [
  capture(
    `${A}/`,
    `<p>Everything that you would like to know about honey. ${link("/one", "")}${link("/one", '=1+"2"')}${link("/")}${link(`${B}/old`, "<b>&lt;B&gt;\x01")}`,
  ),
  capture(`${A}/one`, `${PROSE} ${link("/")}${link(`${B}/`)}${link("http://outside.example/")}`),
  capture(`${A}/print`, `${PROSE} Printed today. ${link("/")}`),
  capture(
    `${B}/`,
    `Эта страница написана по-русски и рассказывает про мёд, то есть honey.<meta property=og:title content=B><script type=application/ld+json>{</script>`,
  ),
  redirect(`${B}/old`, "/older"),
  redirect(`${B}/older`, "/"),
  redirect(`${B}/loop`, "/loop"),
  capture(`${B}/gone`, "", { status: 404 }),
  ...["/1", "/2"].map((path) =>
    capture(C + path, "\x89PNG", {
      headers: [
        ["Content-Type", "image/png"],
        ["Last-Modified", "Mon, 29 Dec 2025 00:00:00 GMT"],
      ],
    }),
  ),
];
const counts = (bars) => Object.fromEntries(bars.map(({ label, count }) => [label, count]));

async function indexed() {
  const repository = await served(PAGES);
  await updateIndex(repository.store);
  return repository;
}

test("the report, the same in-process and through a server", async () => {
  const { local, remote, repo } = await indexed();
  const report = await local.report();
  expect(await remote.report()).toEqual(report);
  expect(report).toMatchObject({
    snapshot: 1,
    pages: 6,
    captures: 10,
    sites: 3,
    languageSample: 1,
    duplicates: { clusters: 1, pages: 1 },
  });
  expect(counts(report.statuses)).toEqual({ 200: 6, 301: 3, 404: 1 });
  expect(counts(report.types)).toEqual({ "text/html": 4, "image/png": 2 });
  expect(counts(report.languages)).toEqual({ en: 3, ru: 1, unknown: 2 });
  expect(counts(report.ages)).toEqual({ "1-7 days": 2 });
  expect(report.sizes.at(-1)).toEqual({ label: "2 KiB-4 KiB", from: 2048, count: 2 });
  expect(report.topSites.map(({ site, pages }) => [site, pages])).toEqual([
    [A, 3],
    [C, 2],
    [B, 1],
  ]);
  expect(report.links).toMatchObject({
    count: 5,
    strongComponents: 5,
    bowTie: { core: 2, in: 1, out: 1, disconnected: 2 },
  });
  expect(counts(report.links.inDegrees)).toEqual({ 0: 3, 1: 1, "2-3": 2 });
  const { stdout, status } = await cli(["report", "--repo", repo]);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/^Snapshot 1: 6 pages.*Bow-tie\n +core +2 +33.3% +#/s),
  ]);
});

test("a report follows indexing and takedowns, and works on an empty repository", async () => {
  const { local, remote, store } = await served([]);
  expect(await remote.report()).toMatchObject({ snapshot: 0, pages: 0, sizes: [], languages: [] });
  await commitCaptures(store, PAGES);
  expect((await remote.report()).links).toBeNull();
  await expect(local.analyze("pagerank")).rejects.toMatchObject({ code: "index_lags" });
  await updateIndex(store);
  expect((await remote.report()).links.count).toBe(5);
  await remove(store, { site: C });
  expect(await remote.report({ snapshot: 1 })).toMatchObject({
    pages: 4,
    sites: 2,
    links: { strongComponents: 3 },
  });
});

test("each analysis", async () => {
  const { remote, url } = await indexed();
  const rows = async (name, options?) => (await remote.analyze(name, options)).rows;
  const clusters = [
    { size: 2, urls: [`${A}/one`, `${A}/print`] },
    { size: 2, urls: [`${C}/1`, `${C}/2`] },
  ];
  expect(await rows("duplicates")).toEqual(clusters);
  expect(jsonLines((await cli(["analyze", "duplicates", "--server", url, "--json"])).stdout)).toEqual(
    clusters,
  );
  expect(await rows("languages", { limit: 1 })).toEqual([{ language: "en", pages: 3 }]);
  expect(await rows("pagerank", { limit: 1 })).toMatchObject([{ url: `${B}/`, inlinks: 2 }]);
  expect(await rows("hits", { query: "honey", limit: 2 })).toMatchObject([
    { role: "authority", url: `${B}/` },
    { role: "hub", url: `${A}/one` },
  ]);
  expect(await rows("hits", { query: "absent" })).toEqual([]);
  expect(await rows("sites")).toMatchObject([
    { site: A, pages: 3, internalLinks: 3, outlinks: 2, outSites: 1, inlinks: 0 },
    { site: B, pages: 1, internalLinks: 0, inlinks: 2, inSites: 1 },
    { site: C, pages: 2, inlinks: 0 },
  ]);
});

test("within one site, HITS prefers the page on the topic to the menu", async () => {
  const articles = Array.from({ length: 30 }, (_, i) =>
    capture(`${A}/${i}`, `Notes on bees and more. ${link("/legal")}${i < 10 ? link("/guide") : ""}`),
  );
  const { local, store } = await served([
    ...articles,
    capture(`${A}/legal`, "Terms"),
    capture(`${A}/guide`, "<title>Bees</title>Bees"),
  ]);
  await updateIndex(store);
  expect((await local.analyze("hits", { query: "bees" })).rows[0]).toMatchObject({
    role: "authority",
    url: `${A}/guide`,
  });
});

test("wrong requests get one line and status 2", async () => {
  const { repo } = await indexed();
  const cases = [
    [["../worker"], /not an analysis; choose one of duplicates, hits/],
    [["hits"], /needs a query/],
    [["sites", "x"], /takes no query/],
  ];
  for (const [args, message] of cases) {
    const { status, stderr } = await cli(["analyze", ...args, "--repo", repo]);
    expect([status, stderr.trim().split("\n")]).toEqual([2, [expect.stringMatching(message)]]);
  }
});

async function exported(reader, name, options = {}) {
  const path = join(scratch(), name);
  await exportPages(reader, path, options);
  return readFileSync(path);
}

test("the graph exports through redirects, without an index, in each syntax", async () => {
  const { remote } = await served(PAGES);
  const lines = async (name, options?) =>
    String(await exported(remote, name, options))
      .trim()
      .split("\n")
      .sort();
  expect(await lines("g.tsv")).toEqual([
    `${A}/\t${A}/one\t"'=1+""2"""`,
    `${A}/\t${B}/\t<B> `,
    `${A}/one\t${A}/\there`,
    `${A}/one\t${B}/\there`,
    `${A}/print\t${A}/\there`,
    "source\ttarget\tanchor",
  ]);
  expect(await lines("g.tsv", { sites: ["a.example"] })).toHaveLength(4);
  expect(await lines("g.sites.tsv")).toEqual([`${A}\t${A}\t3`, `${A}\t${B}\t2`, "source\ttarget\tlinks"]);

  const table = async (name) =>
    parquetReadObjects({
      file: new Uint8Array(await exported(remote, name)).buffer,
      compressors: { ZSTD: decompress },
    });
  expect(await table("g.edges.parquet")).toContainEqual({
    source: `${A}/`,
    target: `${A}/one`,
    anchor: '=1+"2"',
  });
  expect(await table("g.sites.parquet")).toContainEqual({ source: A, target: B, links: 2 });

  const [tags, texts] = [[], []];
  const parser = Object.assign(sax.parser(true), {
    onopentag: ({ name }) => tags.push(name),
    ontext: (text) => texts.push(text),
  });
  parser.write(String(await exported(remote, "g.graphml"))).close();
  expect(["node", "edge"].map((name) => tags.filter((tag) => tag === name).length)).toEqual([6, 5]);
  expect(texts).toEqual(expect.arrayContaining([`${C}/1`, "<B> "]));
});

test("structured data exports as N-Quads, and what was skipped as comments", async () => {
  const { local } = await served(PAGES);
  expect(String(await exported(local, "data.nq")).split("\n")).toEqual([
    expect.stringMatching(`^# ${B}/ skipped JSON-LD: `),
    `<${B}/> <http://ogp.me/ns#title> "B" <${B}/> .`,
    "",
  ]);
});
