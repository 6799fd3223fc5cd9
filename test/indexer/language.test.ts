import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parseQuery } from "#indexer/query/parser";
import { snippetOf } from "#indexer/query/snippet";
import { WordScanner } from "#indexer/words/scanner";
import { capture } from "../support/captures.js";
import { at, indexed, openIndexed, page } from "./support.js";

const RUNS = Number(process.env.RUNS ?? 400);
const TEXTS = {
  "/vector": "Use std::vector&lt;int&gt; from C++17 with printf(fmt) and --force",
  "/apart": "a vector in std, in C and C#",
  "/stat": "pg_stat_statements tracks planning",
  "/quote": "O’Reilly's books don't say l'installation",
  "/hamlet": "To be or not to be",
  "/mention": "see https://a.example/hamlet for more",
  "/running": "The runner was running connections",
  "/accents": "Café Straße ŁÓDŹ ｆｕｌｌ co\u00adoperate nai\u0308ve",
  "/greek": "ΟΔΥΣΣΕΎΣ",
  "/russian": "Установка пакетов",
  "/arabic": "تَثْبِيتُ الحُزَم إدارة",
  "/hindi": "पैकेज प्रबंधन",
  "/japanese": "パッケージを東京でインストールする",
  "/broken": "関東、京都",
  "/chinese": "如何安装软件包Debian系统",
  "/korean": "패키지를 설치합니다",
  "/thai": "การติดตั้งโปรแกรม",
};

describe("text as people type it", async () => {
  const repository = await openIndexed();
  beforeAll(async () => {
    await repository.commit(Object.entries(TEXTS).map(([path, text]) => page(path, text)));
  });
  afterAll(() => repository.close());

  test.each([
    ["std::vector", "/vector"],
    ["std::vector<int>", "/vector"],
    ["std::vec*", "/apart /vector"],
    ["C++", "/vector"],
    ["c#", "/apart"],
    ["c", "/apart"],
    ["printf()", "/vector"],
    ["(printf(fmt) OR planning)", "/stat /vector"],
    ["--force", "/vector"],
    ["vector -force", "/apart"],
    ["vector - force && use", "/vector"],
    ["vector AND force", "/vector"],
    ["PG_STAT_STATEMENTS", "/stat"],
    ["O'Reilly", "/quote"],
    ["o'reilly's don’t", "/quote"],
    ["installation", "/quote"],
    ['"to be or not to be"', "/hamlet"],
    ["“be or not”", "/hamlet"],
    ['"not or be"', ""],
    ["to be", "/hamlet"],
    ["the planning", "/stat"],
    ["the site:a.example", "/running"],
    ["runs connected", "/running"],
    ["runni*", "/running"],
    ["connecti*", "/running"],
    ["connections*", "/running"],
    ["cafe strasse lodz full cooperate naïve", "/accents"],
    ["οδυσσευς", "/greek"],
    ["установка", "/russian"],
    ["ПАКЕТ*", "/russian"],
    ["تثبيت ادارة", "/arabic"],
    ["पैकेज", "/hindi"],
    ["पकज", ""],
    ["パッケージ", "/japanese"],
    ["ﾊﾟｯｹｰｼﾞ", "/japanese"],
    ["ハッケーシ", ""],
    ["東京", "/japanese"],
    ["京", "/broken /japanese"],
    ["软件包 debian", "/chinese"],
    ["패키지 설치", "/korean"],
    ["패키지".normalize("NFD"), "/korean"],
    ["를설", ""],
    ["ติดตั้ง", "/thai"],
    ["TITLE:vector", ""],
    ["url:(greek OR thai)", "/greek /thai"],
    ["url:https://a.example/stat", "/stat"],
    ["lang:ru", "/russian"],
    ["a.example/stat", "/stat"],
    ["+++", ""],
  ])("%s finds %s", async (query, expected) => {
    expect((await repository.find(query)).sort().join(" ")).toBe(expected);
  });

  test("a URL finds its page, then those that mention it", async () => {
    expect(await repository.find("https://a.example/hamlet")).toEqual(["/hamlet", "/mention"]);
  });

  test("any-word search reads no operators", async () => {
    const any = async (text) => (await repository.find(text, { match: "any" })).sort();
    expect(await any('what is "planning ( -runner OR) title:')).toEqual(["/running", "/stat"]);
    expect(await any("to be")).toEqual(["/hamlet"]);
    expect(await any("東京の天気")).toEqual(["/japanese"]);
  });

  test("any query is answered or refused as wrong usage", async () => {
    const pieces = [
      '"',
      "(",
      ")",
      " ",
      " ",
      "-",
      "*",
      " OR ",
      ":",
      "a",
      "run",
      "東",
      "\ud800",
      "\0",
      "é",
      "\u0301",
      "“",
      "2026",
      ">=",
    ];
    const fields = "title url anchor site lang type after linksto linkedfrom inlinks https"
      .split(" ")
      .map((name) => ` ${name}:`);
    const text = fc.string({
      unit: fc.oneof(fc.constantFrom(...pieces, ...fields), fc.string({ unit: "binary", maxLength: 1 })),
      maxLength: 12,
    });
    const property = fc.asyncProperty(text, fc.constantFrom("all", "any"), async (query, match) => {
      await repository
        .search(query, { match, limit: 2 })
        .catch((error) => expect(error).toMatchObject({ kind: "usage" }));
    });
    await fc.assert(property, { numRuns: RUNS });
  });
});

test.each([
  ['oak "elm fir', 5, "quote is never closed"],
  ["oak (elm OR fir", 5, "parenthesis is never closed"],
  ["oak elm) fir", 8, "closes nothing"],
  ["😀 OR", 3, "OR needs"],
  ["OR oak", 1, "OR needs"],
  ["oak title:", 5, "title: needs"],
  ["site:(a OR b)", 1, "site: needs one value"],
  ["oak inlinks:many", 13, "inlinks:>=10"],
  ["after:yesterday", 7, "not a time"],
  ["linksto:ftp://a", 9, "not a valid"],
])("the error in %s is at character %i", (query, place, problem) => {
  expect(() => parseQuery(query)).toThrow(new RegExp(`at character ${place},.*${problem}`));
});

test("a query just under each limit is read, and one far over is refused", () => {
  const nested = (depth) => `${"(".repeat(depth)}oak${")".repeat(depth)}`;
  for (const query of ["x".repeat(10_000), nested(32), "x ".repeat(1024)])
    expect(parseQuery(query)).toBeDefined();
  expect(() => parseQuery("x".repeat(10_000_000))).toThrow("10000 characters");
  expect(() => parseQuery(nested(4000))).toThrow("32 deep");
  expect(() => parseQuery("x ".repeat(4000))).toThrow("1024 words");
  expect(() => parseQuery("東".repeat(4000))).toThrow("1024 words");
});

test("a prefix stands for up to 10,000 words", async () => {
  const words = (letter, count) => Array.from({ length: count }, (_, i) => letter + i).join(" ");
  const { find } = await indexed([page("/x", words("x", 10_000)), page("/y", words("y", 40_000))]);
  expect(await find("x*")).toEqual(["/x"]);
  await expect(find("y*")).rejects.toMatchObject({ code: "query_too_large" });
});

test("text, titles, anchors and words are cut at their limits", async () => {
  const long = "z".repeat(100_000);
  const text = `${"-".repeat(16 * 2 ** 20 - 8)} inside${"-".repeat(2 ** 20)} outside`;
  const { find, search, engine, store } = await indexed([
    capture(at("/text"), text, { headers: [["Content-Type", "text/plain"]] }),
    page("/long", {
      title: `${"t".repeat(999)}😀${long}`,
      text: long,
      links: [[`/${"u".repeat(8000)}`, long]],
    }),
  ]);
  expect([await find("inside"), await find("outside")]).toEqual([["/text"], []]);
  const [hit] = (await search("z".repeat(64))).hits;
  expect([hit.title, hit.snippet.length < 700]).toEqual(["t".repeat(999), true]);
  const { links } = await engine.links(await store.snapshot(), at(`/${"u".repeat(8000)}`), {
    direction: "in",
  });
  expect(links).toEqual([{ url: at("/long"), anchor: "z".repeat(500) }]);
});

test("the scanner's tokens ascend and stay inside any bytes", () => {
  const property = fc.property(
    fc.uint8Array({ maxLength: 40 }),
    fc.string({ unit: "binary" }),
    (noise, text) => {
      const bytes = Buffer.concat([Buffer.from(text), noise, Buffer.from(text)]);
      const scanner = new WordScanner(bytes);
      for (let end = 0; scanner.next(); end = scanner.end) {
        expect(end <= scanner.start && scanner.start < scanner.end && scanner.end <= bytes.length).toBe(true);
      }
    },
  );
  fc.assert(property, { numRuns: RUNS });
});

describe("snippets", () => {
  const marked = (text, query) => {
    const { snippet, highlights } = snippetOf(Buffer.from(text), parseQuery(query));
    return highlights.reduceRight(
      (all, [start, end]) => `${all.slice(0, start)}[${all.slice(start, end)}]${all.slice(end)}`,
      snippet,
    );
  };

  test("mark words, phrases and prefixes as the page spells them", () => {
    expect(marked("😀 Cafés:\n Running the <b> test, the end.", 'run "the end" caf* -test')).toBe(
      "[Cafés]: [Running] the <b> test, [the end].",
    );
    expect(marked("パッケージを東京で", "東京")).toBe("パッケージを[東京]で");
  });

  test("show the passage with the most of the query, or else the start", () => {
    const filler = "x ".repeat(100);
    expect(marked(`oak ${filler}oak and elm ${filler}`, "oak elm")).toMatch(
      /^… (x ){6}\[oak\] and \[elm\]( x)+ …$/,
    );
    expect(marked(`first ${filler}`, "site:a.example")).toMatch(/^first( x)+ …$/);
    expect(marked("", "oak")).toBe("");
  });
});
