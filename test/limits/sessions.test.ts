// Cookies, and the pages that a page names beside its anchors.
import { expect } from "vitest";
import { CookieJar } from "#crawler/fetch/cookie-jar";
import { parseCookieFile } from "#crawler/seeds/cookie-file";
import { readContent } from "#page/content";
import { capture } from "../support/captures";
import { cli } from "../support/cli";
import { scratch } from "../support/scratch";
import { GiB, KiB, MiB, sparseFile } from "./support/inputs";
import { limit } from "./support/limit";

const line = (length) => "a.test\tFALSE\t/\tFALSE\t0\tn\t".padEnd(length, "v");
const parse = (text) => parseCookieFile(Buffer.from(text), "c.txt");

limit("A cookie file", {
  under: () => expect(parse(`${line(16 * KiB - 1)}\n`.repeat(KiB))).toHaveLength(KiB),
  async over() {
    const args = ["crawl", "http://127.0.0.1:1/", "--repo", scratch(), "--cookies", sparseFile(16 * GiB)];
    expect(await cli(args)).toMatchObject({ status: 2, stderr: expect.stringContaining("16 MiB") });
    expect(() => parse(line(8 * MiB))).toThrow("line 1: it is longer than 16 KiB");
  },
});

/** The names of the cookies that are sent after a site has set `count` with values of this length. */
function keptOf(count, length) {
  const jar = new CookieJar("http://a.test", [], []);
  for (let n = 0; n < count; n++) jar.receive(`c${n}=${"v".repeat(length)}`, "http://a.test/", 0);
  return jar.headerFor("http://a.test/", 0).match(/c\d+/g) ?? [];
}

limit("Cookies that one site sets", {
  under: () => expect([keptOf(50, 150).length, keptOf(1, 4094).length]).toEqual([50, 1]),
  over() {
    expect(keptOf(10_000, 1)).toEqual(Array.from({ length: 50 }, (_, n) => `c${9950 + n}`));
    expect([keptOf(100, 3000), keptOf(1, 60_000)]).toEqual([["c98", "c99"], []]);
  },
});

const related = (count) =>
  readContent(capture("http://a.test/", "<link rel=alternate href=de>".repeat(count)), { related: true })
    .related;

limit("Related pages in a page's link elements", {
  under: () => expect(related(300)).toHaveLength(300),
  over: () => expect(related(100_000)).toHaveLength(300),
});
