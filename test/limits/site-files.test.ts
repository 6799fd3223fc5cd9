// The files that sites serve to crawlers: robots.txt, sitemaps, feeds and packs.

import { gzipSync } from "node:zlib";
import { expect } from "vitest";
import { parseRobots } from "#crawler/fetch/robots-parser";
import { parseListing } from "#crawler/parse/listing";
import { notePack } from "#crawler/parse/listing-links";
import { decodePack, encodePack } from "#crawler/parse/pack";
import { crawlSetup } from "../support/crawling";
import { packOf } from "../support/formats";
import { html, plain, sitemap, xml } from "../support/simulated-web";
import { gzipBomb, joined, KiB, MiB, padded, times } from "./support/inputs";
import { limit } from "./support/limit";

const SITE = "http://a.test";
const robots = (file) => parseRobots(Buffer.from(file), "WebBase", `${SITE}/robots.txt`);
const listing = (file) => parseListing(Buffer.from(file), `${SITE}/sitemap.xml`);

function allows(size, path) {
  const file = padded(size, "User-agent: *\nDisallow: /\n#", "x", "\nAllow: /public");
  return robots(file).decide(SITE + path).allowed;
}

limit("robots.txt", {
  under: () => expect(allows(500 * KiB, "/public")).toBe(true),
  over() {
    // Cut there, the last line would read "Allow: /".
    expect(allows(500 * KiB + 6, "/private")).toBe(false);
    expect(allows(64 * MiB, "/public")).toBe(false);
  },
});

const sitemapsOf = (count) => robots(joined(count, (i) => `Sitemap: /${i}\n`)).sitemaps;

limit("Sitemaps named in one robots.txt", {
  under: () => expect(sitemapsOf(1000)).toHaveLength(1000),
  over: () => expect(sitemapsOf(30_000)).toEqual(sitemapsOf(1000)),
});

const wildcards = (rules, path) =>
  robots(`User-agent: *\n${"Disallow: /*ab\n".repeat(rules)}`).decide(SITE + path);

limit("Wildcard rules times a URL's length", {
  under: () => expect(wildcards(4096, "/".padEnd(4096, "c")).allowed).toBe(true),
  over: () =>
    expect(wildcards(30_000, "/".padEnd(8000, "a"))).toEqual({
      allowed: false,
      rule: expect.stringContaining("too many wildcard rules"),
    }),
});

limit("A sitemap or feed, decompressed", {
  under() {
    const file = padded(50 * MiB, `${SITE}/first\n`, " ", `\n${SITE}/last`);
    expect(listing(gzipSync(file, { level: 1 })).pages).toHaveLength(2);
  },
  over: () =>
    expect(listing(gzipBomb(4096))).toMatchObject({ pages: [], problem: "it is larger than 50 MiB" }),
});

const gzipped = (layers) => (layers === 0 ? `${SITE}/` : gzipSync(gzipped(layers - 1)));

limit("Layers of gzip around a sitemap", {
  under: () => expect(listing(gzipped(2)).pages).toHaveLength(1),
  over: () => expect(listing(gzipped(100)).problem).toBe("it is not a sitemap or a feed"),
});

const urlset = (count) => `<urlset>${"<url><loc>/a</loc></url>".repeat(count)}</urlset>`;

limit("URLs in one sitemap or feed", {
  under() {
    const { pages, problem } = listing(urlset(50_000));
    expect([pages.length, problem]).toEqual([50_000, undefined]);
  },
  over() {
    const { pages, problem } = listing(urlset(1_000_000));
    expect([pages.length, problem]).toEqual([50_000, "it lists more than 50,000 URLs"]);
  },
});

const nested = (depth) => listing(urlset(1).replace("</urlset>", `${"<a>".repeat(depth - 1)}$&`));

limit("Nesting of XML elements", {
  under: () => expect(nested(64)).toEqual({ pages: [{ url: `${SITE}/a` }], listings: [] }),
  over: () =>
    expect(nested(5_000_000)).toMatchObject({ pages: [{}], problem: "its elements nest deeper than 64" }),
});

const packed = (body, url = `${SITE}/`) => ({
  url,
  type: "text/html",
  modifiedAt: 0,
  body: Buffer.from(body),
});

limit("A pack, compressed or not", {
  given: () => packOf(Buffer.alloc(512 * MiB)),
  under() {
    expect(decodePack(encodePack([packed(Buffer.alloc(16 * MiB - 64))]))[0].body.length).toBe(16 * MiB - 64);
    expect(decodePack(encodePack(Array(2000).fill(packed(""))))).toHaveLength(2000);
  },
  over(bomb) {
    expect(() => decodePack(bomb)).toThrow("inflates past");
    expect(() => decodePack(packOf("0 0 a/b c\n".repeat(MiB)))).toThrow("over 2000 pages");
  },
});

/** Crawls sites whose index names `packs` segments, each with a pack of 8 pages. Gives the packs that were fetched. */
async function packsTaken({ sites, packs, latencyMs = 0 }) {
  const { web, crawl } = await crawlSetup();
  const seeds = times(sites, (number) => {
    const site = `http://s${number}.test`;
    const files = {
      "/robots.txt": plain("Sitemap: /index.xml"),
      "/index.xml": xml(
        `<sitemapindex>${joined(packs, (i) => `<sitemap><loc>/${i}.xml</loc><size>1</size></sitemap>`)}</sitemapindex>`,
      ),
    };
    for (let i = 0; i < packs; i++) {
      const pages = times(8, (j) => packed(html(`${site} ${i} ${j}`), `${site}/${i}/${j}`));
      const pack = encodePack(pages);
      const offer = `<pack><loc>/${i}.pack</loc><size>${pack.length}</size></pack>$&`;
      files[`/${i}.xml`] = xml(sitemap(pages.map(({ url }) => url)).body.replace("<url>", offer));
      files[`/${i}.pack`] = { body: pack, latencyMs };
      for (const { url, body } of pages) files[url.slice(site.length)] = { body };
    }
    return web.add(site, files);
  });
  expect((await crawl(seeds)).pages).toBe(8 * sites * packs);
  return web.log.filter(({ path }) => path.endsWith(".pack")).length;
}

limit("Packs in one thread's memory", {
  under: async () => expect(await packsTaken({ sites: 8, packs: 1, latencyMs: 20_000 })).toBe(8),
  over: async () => expect(await packsTaken({ sites: 80, packs: 1, latencyMs: 20_000 })).toBe(8),
});

/** Offers pile up when listings are read and no page is taken, as at the start of a recrawl. */
function offersKept(count) {
  const site = { state: {}, owns: () => true };
  const offer = { pack: { url: `${SITE}/pack`, size: 1 }, pages: [] };
  for (let i = 0; i < count; i++) notePack(offer, { url: `${SITE}/${i}.xml` }, site);
  return site.state.packOffers;
}

limit("Packs that wait on one site", {
  async under() {
    expect(offersKept(64)).toHaveLength(64);
    expect(await packsTaken({ sites: 1, packs: 64 })).toBe(64);
  },
  over: () => expect(offersKept(5000)).toEqual(offersKept(64)),
});
