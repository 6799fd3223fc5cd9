import fc from "fast-check";
import { expect, test } from "vitest";
import { siteMatcher } from "#page/site-pattern";
import { hostOf, normalizeUrl, requireUrl, siteOf, urlVariants } from "#page/url";

test.each([
  ["HTTP://User:pw@Example.ORG:80/a/../b#f", "http://example.org/b"],
  ["http://a.example/a%20%2342", "http://a.example/a%20%2342"],
  ["http://a.example/?t=%E4%ee%F8", "http://a.example/?t=%E4%EE%F8"],
  ["http://a.example/%7e%41%2f", "http://a.example/~A%2F"],
  ["http://a.example/%%34%31", "http://a.example/%%34%31"],
  ["http://a.example/x^y?x^y", "http://a.example/x%5Ey?x^y"],
  ["https://bücher.example/ü", "https://xn--bcher-kva.example/%C3%BC"],
  ["http://a.example/a/.git/../b/./.x/.?c/./", "http://a.example/a/b/.x/?c/./"],
  ["ftp://a.example/", undefined],
  ["http://", undefined],
  ["/relative", undefined],
])("%s is %s", (input, expected) => {
  expect(normalizeUrl(input)).toBe(expected);
});

test("normalising twice changes nothing", () => {
  const pieces = fc.array(fc.constantFrom(..."% 2 e E 5 41 %2e %25 %32 . / \\ ? # ^ é ' @".split(" "), " "), {
    maxLength: 10,
  });
  const property = fc.property(pieces, (parts) => {
    const once = normalizeUrl(`http://a.example/${parts.join("")}`);
    expect(normalizeUrl(once)).toBe(once);
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

test("a typed URL may lack its scheme", () => {
  expect(requireUrl(" example.org/a ")).toBe("https://example.org/a");
  expect(requireUrl("localhost:8080", "http")).toBe("http://localhost:8080/");
  for (const bad of ["mailto:a@example.org", "", "two words"])
    expect(() => requireUrl(bad)).toThrow(/not a valid/);
});

test("sites and hosts", () => {
  expect(["http://a/", "https://[::1]:8/x:y"].map(siteOf)).toEqual(["http://a", "https://[::1]:8"]);
  expect(["http://a:8", "http://[::1]/x:y", "https://[::1]:8/"].map(hostOf)).toEqual(["a", "[::1]", "[::1]"]);
});

test("variants differ in scheme or final slash", () => {
  expect(urlVariants("http://a.example/")).toEqual(["https://a.example/"]);
  expect(urlVariants("https://a.example/b?c/")).toEqual([
    "https://a.example/b/?c/",
    "http://a.example/b?c/",
    "http://a.example/b/?c/",
  ]);
});

test.each([
  ["Example.org", "https://example.org:8443", "https://www.example.org"],
  ["*.edu", "http://cs.stanford.edu", "http://notedu"],
  ["*.example.org", "http://example.org", "http://badexample.org"],
  ["example.org:443", "https://example.org", "http://example.org"],
  ["http://example.org/", "http://example.org", "https://example.org"],
  ["bücher.example", "http://xn--bcher-kva.example", "http://bucher.example"],
  ["[::1]:81", "http://[::1]:81", "http://[::1]"],
])("the site pattern %s matches %s and not %s", (pattern, yes, no) => {
  expect([yes, no, yes].map(siteMatcher(["other.example", pattern]))).toEqual([true, false, true]);
});

test.each(["", "*", "a.*.org", "example.org/path", "ftp://example.org"])(
  "%j is no site pattern",
  (pattern) => {
    expect(() => siteMatcher([pattern])).toThrow(/is not a site; write it like/);
  },
);
