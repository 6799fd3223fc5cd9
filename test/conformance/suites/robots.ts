import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseRobots } from "../../../crawler/fetch/robots-parser.js";
import { normalizeUrl } from "../../../page/url.js";
import type { Suite, SuiteResults } from "../results.js";

interface Expectation {
  file: Buffer;
  url: string;
  agent: string;
  allowed: boolean;
  googleOnly: boolean;
}

const TOKEN = /#.*|(\w+):\s*((?:"(?:[^"\\]|\\.)*"\s*)+|\w+)/g;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

function unquote(strings: string): Buffer {
  const joined = [...strings.matchAll(/"((?:[^"\\]|\\.)*)"/g)].map((match) => match[1]).join("");
  const text = joined.replace(/\\(?:x(..)|(.))/g, (_, hex, letter) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[letter] ?? letter),
  );
  return Buffer.from(text, "latin1");
}

/** Reads just the fields of Google's text protobufs that we need; they always come in this order. */
function expectationsIn(path: string): Expectation[] {
  const all: Expectation[] = [];
  let file: Buffer = Buffer.alloc(0);
  for (const [, field, value] of readFileSync(path, "latin1").matchAll(TOKEN)) {
    const last = all[all.length - 1];
    if (field === "robotstxt") file = unquote(value);
    if (field === "testurl")
      all.push({ file, url: unquote(value).toString(), agent: "", allowed: false, googleOnly: false });
    if (field === "useragent") last.agent = unquote(value).toString();
    if (field === "expected_outcome") last.allowed = value === "ALLOWED";
    if (field === "test_type") last.googleOnly = value === "GOOGLE_SPECIFIC";
  }
  return all;
}

function excuseFor({ url, agent, googleOnly }: Expectation): string | undefined {
  if (url.endsWith("/ツ")) return "RFC 9309 2.2.2 escapes the URL before comparing; the suite does not";
  if (url.endsWith("/foo/bar/baz") && !googleOnly)
    return "RFC 9309 2.2.2 makes /%62%61%7A and /baz the same path";
  if (googleOnly && url.endsWith("/allowed-slash/"))
    return "only Google lets a rule for index.html allow its folder";
  if (googleOnly && agent.includes(" "))
    return "we take the product token out of a longer User-Agent; Google does not";
  return undefined;
}

function checkGoogle(folder: string, results: SuiteResults): void {
  for (const name of readdirSync(folder)) {
    for (const each of expectationsIn(join(folder, name))) {
      const url = normalizeUrl(each.url, "http://example.org/") as string;
      const { allowed } = parseRobots(each.file, each.agent).decide(url);
      results.check(`${name}: ${each.agent} at ${each.url}`, allowed, each.allowed, excuseFor(each));
    }
  }
}

/** These files come without outcomes. The ones here are model-labelled, from RFC 9309: agent, blocked, allowed. */
const PATHS: Record<string, [string, string, string][]> = {
  "crawl-delay-group-merging.txt": [
    ["mybot", "/private/", "/login/"],
    ["yourbot", "/login/", "/"],
  ],
  "directive-typos-robots.txt": [
    ["bot1", "/desallow/", "/"],
    ["bot3", "/useg-agent/", "/useragent/"],
    ["bot4", "/useragent-no-colon/", "/"],
  ],
  "extension-robots.txt": [["mybot", "/private/", "/secret/"]],
  "extensions-group-merging.txt": [
    ["mybot", "/login/", "/"],
    ["other", "/", "/llms.txt"],
  ],
  "format-errors-robots.txt": [
    ["bot1", "/no-colon/", "/"],
    ["bot3", "/", "/whitespace-before-colon"],
  ],
  "malformed-path.txt": [["any", "/wiki/Wikipedia_talk%3Mediation_Committee/", "/wiki/"]],
  "merge-rules.txt": [
    ["wget", "/tmp/bar", "/foo/bar"],
    ["other", "/foo/bar", "/ckh/bar"],
  ],
  "precedence-of-rules.txt": [
    ["testy", "/foo/baz", "/foo/bar"],
    ["wget", "/", "/index.html"],
  ],
  "rfc9309-example-longest-match-robots.txt": [["foobot", "/example/page/disallowed.gif", "/example/page/"]],
  "rfc9309-example-rule-group-merging.txt": [
    ["examplebot", "/baz", "/"],
    ["bazbot", "/baz", "/foo"],
  ],
  "rfc9309-example-simple-robots.txt": [
    ["foobot", "/", "/example/page.html"],
    ["bazbot", "/example/page.html", "/a.gif"],
    ["other", "/a.gif", "/publications/a.gif"],
  ],
  "robots-with-utf16be-bom.txt": [["any", "/profile", "/"]],
  "robots-with-utf16le-bom.txt": [["any", "/profile", "/"]],
  "robots-with-utf8-bom.txt": [["any", "/a/output/print", "/"]],
  "twitter.com-robots.txt": [["any", "/a?b", "/a"]],
  "wildcards.txt": [["any", "/gp/cart/view", "/"]],
  "www.flot.com-robots.txt": [["any", "/img/a.png", "/"]],
};
const DELAYS: [string, string, number | undefined][] = [
  ["astore.amazon.com-robots.txt", "any", 5000],
  ["crawl-delay-group-merging.txt", "mybot", 10_000],
  ["crawl-delay-group-merging.txt", "yourbot", undefined],
  ["crawl-delay-group-merging.txt", "other", 30_000],
  ["dos-line-endings.txt", "any", 1000],
  ["twitter.com-robots.txt", "googlebot", undefined],
];
const SITEMAPS: Record<string, string[]> = {
  "relative-sitemap-robots.txt": ["http://example.org/sitemap.xml"],
  "sitemap-robots-dedup.txt": ["http://example.org/sitemap.xml"],
  "sitemap-robots.txt": ["http://domain.com/sitemap.xml", "http://domain.com/dir/MixedCased-sitemap.xml"],
};

function checkCrawlerCommons(folder: string, results: SuiteResults): void {
  const read = (name: string, agent: string): ReturnType<typeof parseRobots> =>
    parseRobots(readFileSync(join(folder, name)), agent, "http://example.org/robots.txt");
  for (const [name, cases] of Object.entries(PATHS)) {
    for (const [agent, ...paths] of cases) {
      const outcomes = paths.map((path) => read(name, agent).decide(`http://example.org${path}`).allowed);
      results.check(`${name}: ${agent} at ${paths}`, outcomes, [false, true]);
    }
  }
  for (const [name, agent, ms] of DELAYS)
    results.check(`${name}: ${agent}'s delay`, read(name, agent).crawlDelayMs, ms);
  for (const [name, urls] of Object.entries(SITEMAPS)) results.check(name, read(name, "any").sitemaps, urls);
}

const suite: Suite = (data, results) => {
  checkGoogle(join(data, "robots/google-spec-test/correctness"), results);
  checkCrawlerCommons(join(data, "robots/crawler-commons"), results);
};
export default suite;
