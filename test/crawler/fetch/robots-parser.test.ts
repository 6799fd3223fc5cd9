import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseRobots } from "#crawler/fetch/robots-parser";
import { normalizeUrl } from "#page/url";

const parse = (file, agent = "WebBase/0.1") =>
  parseRobots(Buffer.from(file), agent, "http://a.test/robots.txt");
const decide = (file, path, agent?) => parse(file, agent).decide(normalizeUrl(`http://a.test${path}`));
const blocks = (pattern, path) => !decide(`User-agent: *\nDisallow: ${pattern}`, path).allowed;

describe("patterns", () => {
  test.each([
    ["/*%2F*", "/a%2fb", true],
    ["/*%2F*", "/a/b", false],
    ["/*%2F*", "/a?next=/b", false],
    ["/a/b", "/a%2Fb", false],
    ["/ツ", "/%E3%83%84", true],
    ["/voilà", "/voil%C3%A0", true],
    ["/%62%61%7A", "/baz", true],
    ["/a b", "/a%20b", true],
    ["/file-%2A.html", "/file-*.html", true],
    ["/file-%2A.html", "/file-1.html", false],
    ["/foo-%24", "/foo-$", true],
    ["/a$b", "/a$b", true],
    ["/x?to=https://b.test", "/x?to=https%3A%2F%2Fb.test", true],
    ["/x?to=https%3A%2F%2Fb.test", "/x?to=https://b.test", true],
    ["/*?q='", "/x?q='", true],
    ["/*?", "/x?", true],
    ["*.gif$", "/a.gif", true],
    ["*.gif$", "/a.gif?x", false],
    ["/ab*ba$", "/aba", false],
    ["/A", "/a", false],
    ["", "/a", false],
    ["/", "/robots.txt", false],
  ])("%s against %s", (pattern, path, blocked) => expect(blocks(pattern, path)).toBe(blocked));

  test("agree with a regular expression, for long pieces too", () => {
    const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 8 });
    const long = "ab".repeat(33);
    fc.assert(
      fc.property(text("a", "b", "*", long), fc.boolean(), text("a", "b", long), (body, anchored, path) => {
        const pattern = `/${body}${anchored ? "$" : ""}`;
        expect(blocks(pattern, `/${path}`)).toBe(
          new RegExp(`^${pattern.replaceAll("*", ".*")}`).test(`/${path}`),
        );
      }),
      { numRuns: 3000 },
    );
  });

  test("that would make a backtracking matcher run for ever end", () => {
    expect(blocks(`/${"*a".repeat(2000)}*b`, `/${"a".repeat(8000)}`)).toBe(false);
  });

  test("match bytes that are not UTF-8", () => {
    const file = Buffer.from("User-agent: *\nDisallow: /caf\xe9", "latin1");
    expect(decide(file, "/caf%E9").allowed).toBe(false);
  });
});

describe("groups", () => {
  const file = `Disallow: /orphan
User-agent: *
Disallow: /
Crawl-delay: 30
User-agent: WEBBASE/2
Crawl-delay: 1,5
Sitemap: /map.xml
User-agent: other
Disallow: /a # why
Allow: /a/b
User-agent: webbase
Disallow: /a/b
Disallow: /c`;

  test("that name the agent merge and replace the general one", () => {
    expect(decide(file, "/a")).toEqual({ allowed: false, rule: "Disallow: /a", line: 9 });
    expect(decide(file, "/c").allowed).toBe(false);
    expect(decide(file, "/orphan")).toEqual({ allowed: true, rule: null });
    expect(decide(file, "/x", "webbase2").allowed).toBe(false);
    expect(decide(file, "/x", "Mozilla/5.0 (compatible; WebBase/1.0)").allowed).toBe(true);
  });

  test("let Allow win a tie", () => expect(decide(file, "/a/b").rule).toBe("Allow: /a/b"));

  test("give Crawl-delay to the agents named above it", () => {
    expect(["webbase", "other", "x"].map((agent) => parse(file, agent).crawlDelayMs)).toEqual([
      1500,
      undefined,
      30000,
    ]);
    expect(parse("User-agent: *\nCrawl-delay: -1\nCrawl-delay: soon").crawlDelayMs).toBeUndefined();
  });

  test("do not own sitemaps", () => expect(parse(file, "x").sitemaps).toEqual(["http://a.test/map.xml"]));

  test("without rules allow everything", () => {
    expect(decide("User-agent: *\nDisallow: /\nUser-agent: webbase", "/a").allowed).toBe(true);
  });
});

describe("files", () => {
  const file = "User-agent: *\nDisallow: /é\n";
  test.each([
    ["a byte-order mark", `\ufeff${file}`],
    ["UTF-16", Buffer.from(`\ufeff${file}`, "utf16le")],
    ["big-endian UTF-16 without a mark", Buffer.from(file, "utf16le").swap16()],
    ["carriage returns", file.replaceAll("\n", "\r")],
    ["misspellings", "user agent : *\n\tDISSALOW /é"],
  ])("with %s apply", (_, bytes) => expect(decide(bytes, "/é").allowed).toBe(false));
});
