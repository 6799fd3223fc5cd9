// URL identity on the web platform tests, and on the cases of crawler-commons and urlcanon.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { normalizeUrl } from "../../../page/url.js";
import type { SuiteResults } from "../results.js";

interface Case {
  input: string;
  base?: string | null;
  /** Missing where the input is invalid. */
  href?: string;
}

/** A way in which others' identity differs from ours, and a rewriting that hides just that. */
type Difference = [reason: string, rewrite: (url: string) => string];

const unescaped = (url: string): string =>
  url.replace(/%[0-9a-f]{2}/gi, (each) => String.fromCharCode(Number.parseInt(each.slice(1), 16)));

const FROM_WHATWG: Difference[] = [
  [
    "escapes are normalised as RFC 3986 says",
    (url) =>
      url.replace(/%[0-9a-f]{2}/gi, (each) =>
        /[\w.~-]/.test(unescaped(each)) ? unescaped(each) : each.toUpperCase(),
      ),
  ],
];

const FROM_CRAWLER_COMMONS: Difference[] = [
  ["what browsers send unescaped stays so, since a server may tell the two apart", unescaped],
  ["empty path segments stay, since they can name another page", (url) => url.replace(/\/{2,}/g, "/")],
  ["a host's final dot stays, as in browsers", (url) => url.replace(/^(\w+:\/\/[^/]+)\.\//, "$1/")],
  [
    "a query's order and empty parts stay, since a server may heed them",
    (url) =>
      url
        .split(/[?&]/)
        .map((part) => part.replace(/^=.*|=$/, ""))
        .filter(Boolean)
        .sort()
        .join(),
  ],
];

const BAD_PUNYCODE = "Node's URL parser refuses a host label that starts with xn-- and is not valid Punycode";

/** Only http(s) URLs are pages, and neither credentials nor a fragment are part of their identity. */
function identityOf(href = ""): string | undefined {
  return /^https?:\/\/./.test(href) ? href.replace(/#.*/s, "").replace(/^(\w+:\/\/)[^/]*@/, "$1") : undefined;
}

function check(results: SuiteResults, { input, base, href }: Case, differences: Difference[]): void {
  const actual = normalizeUrl(input, base || undefined);
  const expected = identityOf(href);
  const [known] =
    differences.find(([, rewrite]) => actual && expected && rewrite(actual) === rewrite(expected)) ?? [];
  const reason = actual === undefined && /xn--/i.test(input) ? BAD_PUNYCODE : known;
  results.check(`${JSON.stringify(input)} against ${base}`, actual, expected, reason);
  if (actual !== undefined) results.check(`${actual} a second time`, normalizeUrl(actual), actual);
}

function csvRows(text: string): string[][] {
  const lines = text.split("\n").filter((line) => line.trim() !== "" && !line.startsWith("#"));
  return lines.map((line) =>
    line.split(",").map((cell) =>
      cell
        .replace(/^ +| +$/g, "")
        .replace(/^"(.*)"$/, "$1")
        .replaceAll('""', '"'),
    ),
  );
}

export default function urlsSuite(data: string, results: SuiteResults): void {
  const read = (path: string): string => readFileSync(join(data, "urls", path), "utf8");
  const platformCases: (Case | string)[] = JSON.parse(read("wpt/wpt-urltestdata.json"));
  for (const each of platformCases) if (typeof each !== "string") check(results, each, FROM_WHATWG);

  const paths: Record<string, string> = JSON.parse(read("urlcanon/path_dots.json")).special;
  for (const [path, result] of Object.entries(paths)) {
    if (path.includes("\\")) continue; // These describe a step that comes before backslashes become slashes.
    check(results, { input: `http://example.org${path}`, href: `http://example.org${result}` }, FROM_WHATWG);
  }
  for (const [input, base, href] of csvRows(read("crawler-commons-resolve/url-resolve.csv"))) {
    check(results, { input, base, href }, FROM_WHATWG);
  }
  for (const [input] of csvRows(read("crawler-commons/invalidUrls.csv"))) check(results, { input }, []);
  for (const [written, href] of csvRows(read("crawler-commons/weirdToNormalizedUrls.csv"))) {
    // These cases guess a missing scheme, which only commands do here.
    check(
      results,
      { input: written.includes(":") ? written : `http://${written}`, href },
      FROM_CRAWLER_COMMONS,
    );
  }
}
