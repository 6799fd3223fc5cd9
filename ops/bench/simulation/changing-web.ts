// Sites whose pages change day by day, as in Brandman et al., "Crawler-Friendly Web Servers".
import { gzipSync } from "node:zlib";
import type { FetchResponse } from "../../../crawler/fetch/fetcher.js";
import {
  indexXml,
  newestChange,
  type Publication,
  planSegments,
  segmentXml,
} from "../../../crawler/publish/sitemaps.js";
import { type Header, headerValue } from "../../../page/headers.js";
import { siteOf } from "../../../page/url.js";
import { seededRandom } from "../random.js";
import { ok, type Web } from "./simulation.js";

export const DAY_MS = 86_400_000;
/** The paper's mean page, and what a request and a response's headers add. */
export const PAGE_BYTES = 13_000;
export const HEADER_BYTES = 500;

/** Running shares of pages, and the days between their changes. The paper's text gives the first and last; we split the rest evenly. */
const RATES: [upTo: number, fewestDays: number, mostDays: number][] = [
  [0.23, 1, 1],
  [0.387, 1, 7],
  [0.543, 7, 30],
  [0.7, 30, 120],
  [1, 120, 720],
];

export interface ChangingPage {
  url: string;
  dailyChance: number;
  modifiedAt: number;
  /** The `modifiedAt` of the crawler's copy. */
  copiedAt?: number;
}

export class ChangingWeb {
  readonly sites: string[];
  readonly pages = new Map<string, ChangingPage>();
  /** Bytes sent; and what they would have been had every page come whole. */
  bytes = 0;
  bytesWithout304 = 0;
  readonly #random = seededRandom(2000);
  readonly #files = new Map<string, FetchResponse>();
  readonly #publications = new Map<string, Publication>();

  constructor(
    siteCount: number,
    pageCount: number,
    private readonly listings: boolean,
    now: number,
  ) {
    this.sites = Array.from({ length: siteCount }, (_, index) => `http://s${index}.test`);
    for (let index = 0; index < pageCount; index++) {
      const draw = this.#random();
      const [, fewest, most] = RATES.find(([upTo]) => draw < upTo) ?? RATES[0];
      const days = fewest * (most / fewest) ** this.#random();
      const age = Math.floor(-Math.log(this.#random()) * (days - 1)) * DAY_MS;
      const url = `${this.sites[index % siteCount]}/section-${index % 7}/page-${index.toString(36)}.html`;
      this.pages.set(url, { url, dailyChance: 1 / days, modifiedAt: Math.floor(now / 1000) * 1000 - age });
    }
    this.#publish(now);
  }

  get freshness(): number {
    return (
      [...this.pages.values()].filter((page) => page.copiedAt === page.modifiedAt).length / this.pages.size
    );
  }

  /** Changes the day's pages, and publishes. */
  passDay(now: number): void {
    for (const page of this.pages.values()) {
      if (this.#random() < page.dailyChance) page.modifiedAt = Math.floor(now / 1000) * 1000;
    }
    this.#publish(now);
  }

  readonly answer: Web = (url, headers) => {
    const page = this.pages.get(url);
    const reply = page === undefined ? this.#files.get(url) : this.#send(page, headers);
    const size = page === undefined ? (reply?.body.length ?? 0) : PAGE_BYTES;
    this.bytes += HEADER_BYTES + (reply?.status === 304 ? 0 : size);
    this.bytesWithout304 += HEADER_BYTES + size;
    return reply;
  };

  #send(page: ChangingPage, headers: readonly Header[]): FetchResponse {
    const date = new Date(page.modifiedAt).toUTCString();
    page.copiedAt = page.modifiedAt;
    if (headerValue(headers, "if-modified-since") === date) return { ...ok("text/html", ""), status: 304 };
    return ok("text/html", `<title>Page</title>${page.url} ${date}`, ["Last-Modified", date]);
  }

  /** Writes what `publish --no-packs` would. */
  #publish(now: number): void {
    for (const site of this.listings ? this.sites : []) {
      const pages = [...this.pages.values()]
        .filter(({ url }) => siteOf(url) === site)
        .map(({ url, modifiedAt }) => ({
          url,
          path: url,
          modifiedAt,
          version: `${modifiedAt}`,
          type: "text/html",
          size: PAGE_BYTES,
          packable: false,
        }));
      const publication = planSegments(pages, this.#publications.get(site), now);
      this.#publications.set(site, publication);
      const segments = publication.segments.map(({ name, pages: listed }) => {
        const [url, body] = [
          `${site}/${name}.xml.gz`,
          gzipSync(segmentXml(listed, undefined, () => undefined)),
        ];
        this.#files.set(url, ok("application/gzip", body));
        return { url, changedAt: newestChange(listed), size: body.length, type: "text/html" };
      });
      this.#files.set(`${site}/index.xml`, ok("application/xml", indexXml(segments)));
      this.#files.set(`${site}/robots.txt`, ok("text/plain", "Sitemap: /index.xml"));
    }
  }
}
