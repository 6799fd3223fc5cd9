// The files that an operator hands to a command, and those that a command leaves for its next run.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { readPopularity } from "#crawler/publish/popularity";
import { publishSite } from "#crawler/publish/publish";
import { blocklistTest, parseBlocklist } from "#crawler/scope/blocklist";
import { parseSeeds } from "#crawler/seeds/seed-file";
import { ResumableStdout } from "#ops/cli/checkpoints/resumable-stdout";
import { RunCheckpoint } from "#ops/cli/checkpoints/run-checkpoint";
import { normalizeUrl } from "#page/url";
import { fileOf } from "../support/archives";
import { writeDocroot } from "../support/docroot";
import { fuzz, unlessRefused } from "./support/fuzz";
import { mutated, revised, valueChanges } from "./support/mutations";

const baseUrl = "http://a.test/";
const SEEDS = [
  "# seeds\na.test  # first\n<https://b.test/>\n1. c.test delay=1.5s max-pages=1000",
  'Sites;;\nName;URL;Crawl delay (s);Page limit\n"two\nlines; ""quoted""";a.test;1,5;1.000\n',
  Buffer.from("\ufeff1,a.test\r\n2,b.test", "utf16le"),
];

fuzz(
  "seed files",
  mutated(SEEDS, 'url|delay|a.test|http://|,|;|\t| |"|\n|#|1|5s|='),
  async (file) => {
    const { seeds = [] } = (await unlessRefused(["invalid_seed_file"], () => parseSeeds(file))) ?? {};
    const isSound = ({ url, delayMs = 0, maxPages = 1 }) =>
      normalizeUrl(url) === url && delayMs >= 0 && maxPages >= 1;
    expect(seeds.filter((seed) => !isSound(seed))).toEqual([]);
  },
  { runs: 300 },
);

fuzz(
  "blocklists",
  mutated(["# never\r\n*.b.test\r\n0.0.0.0 c.test\na.test:81/docs/ # asked\n"], "\n|.|/|#| |*"),
  async (file) => {
    const list = await unlessRefused(["invalid_blocklist"], () => parseBlocklist(file));
    const blockedBy = list && blocklistTest(list);
    expect(list?.hosts.filter((host) => /\w/.test(host) && !blockedBy(`http://${host}/x`)) ?? []).toEqual([]);
  },
);

const LOGS = ['::1 - - [17/May/2024] "GET /a.html?x HTTP/1.1" 200 5\n', '"/a.html","1,200"\n12 /b.html\n'];

fuzz("popularity files", mutated(LOGS, '\n|"|,| |/|9|%|http://'), async (file) => {
  const read = () => readPopularity(file, baseUrl, new Set(["a.html", "b.html"]))("a.html");
  const priority = (await unlessRefused(["invalid_popularity"], read)) ?? 0;
  expect(priority >= 0 && priority <= 1).toBe(true);
});

fuzz(
  "the state that `publish` keeps",
  valueChanges,
  async (list, { root, path, state }) => {
    writeFileSync(path, JSON.stringify(revised(state, list)));
    const report = await unlessRefused(["newer_format"], () => publishSite(root, { baseUrl, packs: false }));
    if (report !== undefined) expect(report.pages).toBe(2);
  },
  {
    runs: 100,
    given() {
      const root = writeDocroot({ "a.html": "<p>a", "b.txt": "b" });
      publishSite(root, { baseUrl });
      const path = join(root, "webbase-sitemaps", ".state.json");
      return { root, path, state: JSON.parse(readFileSync(path, "utf8")) };
    },
  },
);

const CHECKPOINTS = [
  [
    { format: 1, command: "cat", cursor: "wb1", output: "urls", file: { identity: "1:2:3", size: 5 } },
    (path) => new ResumableStdout(path, "urls"),
  ],
  [
    { format: 1, command: "run", handlers: ["h.js"], cursor: "wb1", skipped: 1, states: [["c3RhdGU="]] },
    (path) => new RunCheckpoint(path, ["h.js"], undefined).place,
  ],
];

fuzz(
  "checkpoint files",
  fc.tuple(fc.constantFrom(...CHECKPOINTS), valueChanges),
  async ([[valid, read], list], path) => {
    writeFileSync(path, JSON.stringify(revised(valid, list)));
    const { cursor = "", skipped = 0 } =
      (await unlessRefused(["checkpoint_mismatch", "newer_format"], () => read(path))) ?? {};
    expect([typeof cursor, Number.isInteger(skipped)]).toEqual(["string", true]);
  },
  { given: () => fileOf("") },
);
