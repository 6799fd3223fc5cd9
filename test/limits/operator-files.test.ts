// The files that an operator gives to `crawl` and `publish`.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { similarity, topicOf } from "#crawler/frontier/ordering/focused";
import { decodePack } from "#crawler/parse/pack";
import { publishSite } from "#crawler/publish/publish";
import { parseSeeds } from "#crawler/seeds/seed-file";
import { topicOptions } from "#ops/cli/actions/topic";
import { fileOf } from "../support/archives";
import { cli } from "../support/cli";
import { writeDocroot } from "../support/docroot";
import { scratch } from "../support/scratch";
import { html, SimulatedWeb } from "../support/simulated-web";
import { GiB, KiB, MiB, padded, sparseFile, times } from "./support/inputs";
import { limit } from "./support/limit";

const baseUrl = "http://a.test/";
const COMMENT = `\n#${"x".repeat(KiB)}`;
const seeds = (file) => parseSeeds(Buffer.from(file));
const refusal = (text) => ({ status: 2, stderr: expect.stringContaining(text) });

async function servedSite() {
  const web = new SimulatedWeb();
  const site = await web.serve({ "/": html("Home", "/a", "/b"), "/a": html("A"), "/b": html("B") });
  const crawl = (...args) => cli(["crawl", "--repo", scratch(), "--delay", "0", "--no-index", ...args]);
  return { site, crawl, fetched: () => web.paths(site).sort() };
}

limit("A seed file", {
  given: servedSite,
  async under({ site, crawl, fetched }) {
    const file = fileOf(padded(128 * MiB, "#", COMMENT, `\n${site}/b`));
    expect([(await crawl("--seeds", file)).status, fetched()]).toEqual([0, ["/b"]]);
  },
  over: async ({ crawl }) =>
    expect(await crawl("--seeds", sparseFile(16 * GiB))).toMatchObject(refusal("128 MiB")),
});

limit("Bad lines in a seed file", {
  under() {
    const file = seeds(`a.test\n${"?\n".repeat(10_000)}b.test`);
    expect([file.seeds.length, file.problems.length]).toEqual([2, 10_000]);
  },
  over: () => expect(() => seeds("?\n".repeat(16 * MiB))).toThrow("over 10000 bad lines; line 1"),
});

limit("A line of a seed file", {
  under: () =>
    expect(seeds(`a.test\n${"b.test #".padEnd(65_536, "x")}`)).toMatchObject({
      seeds: [{}, {}],
      problems: [],
    }),
  over: () =>
    expect(seeds(`a.test\n${'"a,'.repeat(10 * MiB)}\nb.test`)).toMatchObject({
      seeds: [{}, {}],
      problems: [{ line: 2, message: expect.stringContaining("too long") }],
    }),
});

const withNote = (lines) => seeds(`url,note\na.test,"${"a note\n".repeat(lines - 1)}end"\nb.test,short`);

limit("Lines in a quoted cell of a seed file", {
  under: () => expect(withNote(50)).toMatchObject({ seeds: [{}, {}], problems: [] }),
  over: () => expect(withNote(5000).problems).toHaveLength(4999),
});

limit("`--blocklist`", {
  given: servedSite,
  async under({ site, crawl, fetched }) {
    const file = fileOf(padded(64 * MiB, "#", COMMENT, `\n${site}/b`));
    expect([(await crawl(site, "--blocklist", file)).status, fetched()]).toEqual([0, ["/", "/a"]]);
  },
  async over({ site, crawl }) {
    expect(await crawl(site, "--blocklist", sparseFile(16 * GiB))).toMatchObject(refusal("64 MiB"));
    const nonsense = fileOf(Buffer.alloc(32 * MiB, "?\n"));
    expect(await crawl(site, "--blocklist", nonsense)).toMatchObject(refusal("line 1:"));
  },
});

const words = (count) => times(count, (i) => `w${i}`);

limit("Terms in a `--topic`", {
  under: () => expect(topicOf(words(200)).map(([stem]) => stem)).toEqual(words(200)),
  over() {
    const topic = topicOf([...words(10_000), "bee bee"]);
    expect([topic.length, topic[0][0]]).toEqual([200, "bee"]);
  },
});

async function exampleEnding(size) {
  const file = sparseFile(size, { start: "first ", end: " last", name: "example.txt" });
  return (await topicOptions([file])).orderInputs.examples[0];
}

limit("An example file of a `--topic`", {
  under: async () => expect(await exampleEnding(MiB)).toMatch(/first.*last/s),
  over: async () => expect((await exampleEnding(16 * GiB)).match(/\w+/g)).toEqual(["first"]),
});

const scoreOfLastWord = (length) => similarity(topicOf(["bee"]), " bee".padStart(length, "ant "));

limit("Text that `focused` scores", {
  under: () => expect(scoreOfLastWord(100_000)).toBeGreaterThan(0),
  over: () => expect(scoreOfLastWord(64 * MiB)).toBe(0),
});

function publishedWith(size) {
  const root = dirname(sparseFile(size, { name: "a.txt" }));
  const { pages } = publishSite(root, { baseUrl });
  const folder = join(root, "webbase-sitemaps");
  const packs = readdirSync(folder).filter((name) => name.endsWith(".pack"));
  const packed = packs.flatMap((name) => decodePack(readFileSync(join(folder, name))));
  return { pages, packedBytes: packed.map(({ body }) => body.length) };
}

limit("A file that `publish` packs", {
  under: () => expect(publishedWith(4 * MiB)).toEqual({ pages: 1, packedBytes: [4 * MiB] }),
  over: () => expect(publishedWith(16 * GiB)).toEqual({ pages: 1, packedBytes: [] }),
});

function publishedDownTo(depth) {
  const files = times(depth + 1, (level) => [`${"d/".repeat(level)}a.txt`, "text"]);
  return publishSite(writeDocroot(Object.fromEntries(files)), { baseUrl }).pages;
}

limit("Nesting of the folders that `publish` reads", {
  under: () => expect(publishedDownTo(64)).toBe(65),
  over: () => expect(publishedDownTo(500)).toBe(65),
});

const publishBy = (log) =>
  cli(["publish", writeDocroot({ "a.txt": "text" }), "--base-url", baseUrl, "--popularity", log]);

limit("`publish --popularity`", {
  under: async () => expect((await publishBy(sparseFile(256 * MiB, { end: "\n/a.txt,5" }))).status).toBe(0),
  over: async () => expect(await publishBy(sparseFile(16 * GiB))).toMatchObject(refusal("256 MiB")),
  capMiB: 640,
});

const publishByLine = (length) => () =>
  publishSite(writeDocroot({ "a.txt": "text" }), { baseUrl, popularity: padded(length, "/a.txt", " ", "5") });

limit("A line of `--popularity`", {
  under: () => expect(publishByLine(16_384)().pages).toBe(1),
  over: () => expect(publishByLine(32 * MiB)).toThrow("names no page"),
});
