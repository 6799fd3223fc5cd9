import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parseQuery } from "#indexer/query/parser";
import { snippetOf } from "#indexer/query/snippet";
import { openIndexed, page } from "../support.js";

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
