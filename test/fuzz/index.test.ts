import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { extname } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished } from "vitest";
import { paddedCopy } from "#indexer/files/bytes";
import { ShardFile } from "#indexer/files/shard-file";
import { QueryEngine } from "#indexer/query/engine";
import { Tokenizer } from "#indexer/words/tokenizer";
import { compress, decompress } from "#runtime/zstd";
import { at, indexed, page, redirect } from "../indexer/support";
import { fuzz, unlessRefused } from "./support/fuzz";
import { changes, edited, mutated, mutatedText } from "./support/mutations";

const PAGES = [
  ...Array.from({ length: 40 }, (_, i) =>
    page(`/${i}`, {
      title: `oak ${i}`,
      text: `oak elm running 東京 w${i} oak`,
      links: [
        [`/${(7 * i) % 40}`, "fir"],
        ["/old", "ash"],
      ],
    }),
  ),
  redirect("/old", "/1"),
];
const given = () => indexed(PAGES);

const QUERIES = [
  '"oak elm" OR (run* -w1) title:(oak OR 東京)',
  "site:*.example/1 lang:en type:html after:2020 inlinks:>=1 anchor:fir url:a",
  "linksto:a.example/1 linkedfrom:https://a.example/2 std::vector<int> https://a.example/3",
];

fuzz(
  "queries",
  fc.tuple(
    mutatedText(QUERIES, '"|(|)| |-|*| OR |:|>=|\xcc\x81|\xe2\x80\x9c| title:| site:'),
    fc.constantFrom("all", "any"),
  ),
  async ([query, match], { search }) => {
    const { hits = [] } = (await unlessRefused(["usage"], () => search(query, { match, limit: 2 }))) ?? {};
    expect(hits.filter(({ score }) => !(score > 0 && Number.isFinite(score)))).toEqual([]);
  },
  { given, runs: 300 },
);

fuzz(
  "words: tokens ascend and stay inside any bytes",
  mutated(["O’Reilly's C++17 naï\u0308ve 東京で 패키지 تَثْبِيتُ 😀"]),
  (bytes) => {
    const tokenizer = new Tokenizer(bytes);
    for (let end = 0; tokenizer.next(); end = tokenizer.end) {
      if (!(end <= tokenizer.start && tokenizer.start < tokenizer.end && tokenizer.end <= bytes.length))
        expect.unreachable(`a token from ${tokenizer.start} to ${tokenizer.end} follows one up to ${end}`);
    }
  },
  { runs: 400 },
);

/** What a new engine, which has nothing cached, answers to questions that read every part of the index. */
async function answers(store) {
  const [engine, snapshot] = [new QueryEngine(store), await store.snapshot()];
  try {
    return [
      await engine.search(snapshot, '"oak elm" OR run* OR fir OR w7', { snippets: false }),
      await engine.links(snapshot, at("/1"), { direction: "in" }),
    ];
  } finally {
    await engine.close();
  }
}

fuzz(
  "index files: damage is reported, and never answered from",
  fc.tuple(fc.noBias(fc.nat()), changes()),
  async ([pick, list], { store, files, expected }) => {
    const { path, content } = files[pick % files.length];
    writeFileSync(path, edited(content, list));
    const found = await unlessRefused(["damaged_index"], () => answers(store));
    writeFileSync(path, content);
    expect(found ?? expected).toEqual(expected);
  },
  {
    runs: 30,
    async given() {
      const { store } = await given();
      const paths = readdirSync(store.localPath("index"))
        .filter((name) => !name.endsWith("-lock"))
        .map((name) => store.localPath("index", name));
      return {
        store,
        files: paths.map((path) => ({ path, content: readFileSync(path) })),
        expected: await answers(store),
      };
    },
  },
);

const ZSTD_MAGIC = 0xfd2fb528;

/** Edits a value, or what it inflates to. */
function forged(value, list) {
  const isFrame = value.length > 4 && value.readUInt32LE(0) === ZSTD_MAGIC;
  return paddedCopy(isFrame ? compress(edited(decompress(value, 2 ** 20), list), 1) : edited(value, list));
}

// Only a forger or a bug makes such a value, so any answer or error will do, in bounded time and memory.
fuzz(
  "index files: any value under a right checksum",
  fc.tuple(fc.noBias(fc.nat()), changes()),
  async ([pick, list], { store, reads }) => {
    const victim = reads.names[pick % reads.names.length];
    reads.alter = (name, value) => (name === victim ? forged(value, list) : value);
    expect(await answers(store).catch((error) => error)).toSatisfy(
      (end) => end instanceof Error || end.length === 2,
    );
  },
  {
    runs: 50,
    async given() {
      const { store } = await given();
      const names = new Set();
      const reads = { alter: (name, value) => names.add(name) && value };
      const { get, ceiling } = ShardFile.prototype;
      ShardFile.prototype.get = function (section, key) {
        return reads.alter(`${extname(this.path)} ${section} ${key}`, get.call(this, section, key));
      };
      ShardFile.prototype.ceiling = function (start) {
        const found = ceiling.call(this, start);
        return (
          found && { ...found, value: reads.alter(`${extname(this.path)} list ${found.key}`, found.value) }
        );
      };
      onTestFinished(() => void Object.assign(ShardFile.prototype, { get, ceiling }));
      await answers(store);
      return { store, reads: Object.assign(reads, { names: [...names] }) };
    },
  },
);
