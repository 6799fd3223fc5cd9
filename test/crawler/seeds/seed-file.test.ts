import { expect, test } from "vitest";
import { parseSeeds } from "#crawler/seeds/seed-file";

const parse = (file) => parseSeeds(Buffer.from(file));
const urls = (file) => parse(file).seeds.map((seed) => seed.url);
const list = "https://a.test/\nhttps://b.test/\n";

function utf32(text) {
  return Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);
}

test.each([
  ["comments", "# seeds\n\n  a.test  # first\n// more\nB.TEST#top\n"],
  ["a title", `Seeds for spring, from example.org\n${list}`],
  ["a header of one column", `URL\n${list}`],
  ["ranks", "1,a.test\n2,b.test"],
  ["a broken rank", "#REF!,a.test\n2,b.test"],
  ["a code fence", "```csv\na.test\nb.test\n```"],
  ["numbering", "1. a.test\n2) b.test"],
  ["a header", "GlobalRank,Domain,TLD\n1,a.test,test\n2,b.test,test"],
  ["a title, a header and empty rows", "My sites;;\n;;\nName;Site;URL\nA;The A;a.test\n;;\nB;;b.test\n"],
  ["an unknown header", "Nom\tAdresse\nLe A\ta.test\nLe B\tb.test"],
  ["a separator line", 'sep=;\n"url";"note"\n"a.test";"two\nlines; ""quoted"""\nb.test;x'],
  ["a header that starts with #", "#,url\n1,a.test\n2,b.test"],
  ["labels", "https://a.test/,The A site\nhttps://b.test,B"],
  ["trailing separators", "https://a.test/,,\nhttps://b.test/,,"],
  ["several on a line", "https://a.test/, https://b.test/"],
  ["brackets, quotes and repeats", '<https://a.test/>\n"https://b.test/"\na.test'],
  ["a byte-order mark", `\ufeff${list}`],
  ["UTF-16", Buffer.from(`\ufeff${list}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${list}`, "utf16le").swap16()],
  ["UTF-16 without a mark", Buffer.from(list, "utf16le")],
  ["UTF-32", utf32(`\ufeff${list}`)],
  ["big-endian UTF-32", utf32(`\ufeff${list}`).swap32()],
  ["a code page outside the URLs", Buffer.from("url,name\na.test,Café\nb.test,B", "latin1")],
  ["carriage returns", list.replaceAll("\n", "\r")],
  ["DOS endings", `${list.replaceAll("\n", "\r\n")}\x1a`],
])("a file with %s", (_, file) => {
  expect(urls(file)).toEqual(["https://a.test/", "https://b.test/"]);
  expect(parse(file).problems).toEqual([]);
});

test("separators inside URLs are kept", () => {
  const kept = ["http://a.test/x,y", "http://a.test/m/@1.5,2.5;z=1", "http://a.test/?ids=1,2"];
  expect(urls(kept.join("\n"))).toEqual(kept);
  expect(urls(["url", ...kept].join("\n"))).toEqual(kept);
});

test("a missing scheme is noted", () => {
  expect(parse("localhost:8080/a\nhttp://[::1]/\nbücher.test").seeds).toEqual([
    { url: "https://localhost:8080/a", schemeGuessed: true },
    { url: "http://[::1]/", schemeGuessed: false },
    { url: "https://xn--bcher-kva.test/", schemeGuessed: true },
  ]);
});

test.each([
  "url,delay,max-pages,region\na.test,1.5s,1000,eu",
  "Region;Page limit;Crawl delay (s);Host\neu;1.000;1,5;a.test",
  'url,delay_ms,maxPages,region\na.test,1500,"1,000",eu',
  "url delay limit region\na.test   1500ms 1000 eu",
  "a.test delay=1.5s max-pages=1000 region=eu",
  "a.test,1.5s,1000,eu",
])("settings in %j", (file) => {
  expect(parse(file)).toEqual({
    seeds: [{ url: "https://a.test/", schemeGuessed: true, delayMs: 1500, maxPages: 1000, region: "eu" }],
    problems: [],
  });
});

test("bad lines are reported by number and the rest are kept", () => {
  const lines = [
    "ftp://a.test/",
    "a.test",
    "not a url",
    "me@a.test",
    "http://",
    "42",
    "b.test dleay=1s",
    '"c.test',
    "d.test/caf\xe9",
    "e.test/a b",
    "b.test",
  ];
  const file = Buffer.from(lines.join("\r\n"), "latin1");
  expect(urls(file)).toEqual(["https://a.test/", "https://b.test/"]);
  expect(parse(file).problems.map((problem) => problem.line)).toEqual([1, 3, 4, 5, 6, 7, 8, 9, 10]);
  expect(parse("url,delay,limit\na.test,soon\nb.test,,-1\nc.test").problems).toEqual([
    { line: 2, message: expect.stringContaining('"soon" is not a duration') },
    { line: 3, message: expect.stringContaining('"-1" is not a page limit') },
  ]);
});

test("numbers without a header are not guessed at", () => {
  const { seeds, problems } = parse("a.test,5\nb.test,7");
  expect(seeds.map((seed) => seed.delayMs)).toEqual([undefined, undefined]);
  expect(problems).toEqual([{ line: 1, message: expect.stringContaining("add a header") }]);
});

test("other kinds of file are refused", () => {
  expect(() => parse("PK\x03\x04...")).toThrow(/save it as CSV/);
});
