import { randomInt } from "node:crypto";
import { type Capture, isSuccess } from "../../page/capture.js";
import type { Header } from "../../page/headers.js";
import type { Clock } from "../../runtime/clock.js";
import { sum } from "../../runtime/collections.js";
import { errorMessage } from "../../runtime/errors.js";
import { formatCount } from "../../runtime/units.js";
import { type FetchResponse, isResponse } from "../fetch/fetcher.js";
import type { SiteFetcher } from "../fetch/site-fetcher.js";
import { listedAsChanged } from "../frontier/change-history.js";
import { createEntry, type PackOffer, type UrlEntry } from "../frontier/records.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import { decodePack, type PackedPage } from "../parse/pack.js";
import type { CrawlSettings } from "../settings.js";
import type { Checkpointer } from "./checkpointer.js";

/** So many of a pack's pages, and at least this share, are fetched live to check it. */
export const SPOT_CHECKS = 3;
const SPOT_CHECK_SHARE = 0.01;
export const DISTRUST_MS = 7 * 86_400_000;
const MAX_PACKS_AT_ONCE = 8;
const HEADER_BYTES_PER_REQUEST = 500;
/** A pack has no headers. These are taken from a live page of the same type. */
const BORROWED_HEADERS = /^(?:content-type|x-robots-tag)$/i;

/** The two ways in which a site's crawler completes an entry that has been taken from the queue. */
interface PageVisitor {
  /** Fetches it as usual, and returns the page if one was stored. */
  visit(entry: UrlEntry): Promise<Capture | undefined>;
  /** Processes a response that came in a pack. */
  receive(entry: UrlEntry, response: FetchResponse): Promise<void>;
}

interface PackOptions {
  settings: Pick<CrawlSettings, "listingsOnly" | "round" | "job" | "maxBodyBytes">;
  clock: Clock;
  checkpointer: Pick<Checkpointer, "backpressure" | "countRequest">;
  packsInMemory: { count: number };
}

function drawSample<T>(items: readonly T[], count: number): Set<T> {
  const sample = new Set<T>();
  while (sample.size < count) sample.add(items[randomInt(items.length)]);
  return sample;
}

function responseOf(page: PackedPage, packUrl: string, checks: readonly Capture[]): FetchResponse {
  const like = checks.find(({ type }) => type === page.type);
  const headers: Header[] = like?.headers.filter(([name]) => BORROWED_HEADERS.test(name)) ?? [
    ["Content-Type", page.type],
  ];
  headers.push(["Last-Modified", new Date(page.modifiedAt).toUTCString()], ["X-Crawler-Pack", packUrl]);
  return { status: 200, headers, body: page.body };
}

/**
 * Takes a site's packs in place of single requests. A pack only ever answers for URLs that wait in
 * the site's own queue, so it passes every rule that a request would. Whatever goes wrong, those
 * URLs stay queued and are fetched one by one.
 */
export class PackDownloader {
  constructor(
    private readonly site: SiteFrontier,
    private readonly fetcher: Pick<SiteFetcher, "signal" | "mayFetch" | "request">,
    private readonly visitor: PageVisitor,
    private readonly options: PackOptions,
  ) {}

  get hasOffer(): boolean {
    return this.site.state.packOffers?.[0] !== undefined && !this.options.settings.listingsOnly;
  }

  async takeNext(): Promise<void> {
    const { urls, state } = this.site;
    const listingUrl = state.packOffers?.shift();
    const listing = listingUrl === undefined ? undefined : urls.find(listingUrl);
    const offer = listing?.pack;
    if (listing === undefined || offer === undefined) return;
    listing.pack = undefined;
    urls.save(listing);
    const due = this.#dueIn(offer);
    const checks = Math.max(SPOT_CHECKS, Math.ceil(due.size * SPOT_CHECK_SHARE));
    if (!this.#isWorthTaking(offer, due, checks)) return;
    const entries = [...due.keys()];
    for (const entry of entries) urls.take(entry);
    try {
      const live = await this.#fetchLive(drawSample(entries, checks));
      if (live !== undefined) await this.#download(offer, entries, live);
    } finally {
      for (const entry of entries) urls.putBack(entry);
    }
  }

  /** The offer's pages that wait to be fetched, with their sizes. A pack never vouches that a page is unchanged. */
  #dueIn({ pages }: PackOffer): Map<UrlEntry, number> {
    const { urls } = this.site;
    const due = new Map<UrlEntry, number>();
    for (const [url, size] of pages) {
      const entry = urls.find(url);
      if (
        entry === undefined ||
        !urls.isFree(entry) ||
        !this.site.isWantedPage(entry) ||
        !this.fetcher.mayFetch(url)
      )
        continue;
      const changed = entry.history !== undefined && listedAsChanged(entry.listedAt, entry.history);
      if (!entry.revisit || changed) due.set(entry, size);
    }
    return due;
  }

  #isWorthTaking(offer: PackOffer, due: Map<UrlEntry, number>, checks: number): boolean {
    const { state, rules } = this.site;
    const { clock, settings } = this.options;
    if (state.packFailedAt !== undefined && clock.now() < state.packFailedAt + DISTRUST_MS) return false;
    // Where a limit cuts the crawl short, the ordering decides what is fetched, and not the site.
    if (settings.round === 0 && (state.pages[settings.job] ?? 0) + state.queued > rules.maxPages)
      return false;
    const singly = sum(due.values(), (size) => size + HEADER_BYTES_PER_REQUEST);
    return due.size > checks + 1 && offer.size < singly && this.fetcher.mayFetch(offer.url);
  }

  /**
   * Fetches the spot checks. They come before the download, so that a pack is in memory only briefly.
   * Undefined unless every one is a whole page.
   */
  async #fetchLive(sample: Set<UrlEntry>): Promise<Capture[] | undefined> {
    const live: Capture[] = [];
    for (const entry of sample) {
      const page = await this.visitor.visit(entry);
      if (page === undefined || page.truncated !== undefined) return undefined;
      live.push(page);
    }
    return live;
  }

  async #download({ url, size }: PackOffer, entries: UrlEntry[], live: Capture[]): Promise<void> {
    const { packsInMemory, checkpointer, clock } = this.options;
    let counted = false;
    try {
      const response = await this.fetcher.request({
        url,
        priority: entries[0].priority,
        bodyLimit: (status) => (isSuccess(status) ? size : 0),
        async confirm() {
          counted = packsInMemory.count < MAX_PACKS_AT_ONCE;
          packsInMemory.count += Number(counted);
          return counted;
        },
      });
      if (response === undefined) return;
      checkpointer.countRequest(isResponse(response) ? response.body.length : 0);
      // No reason for distrust: the site may just have published again.
      if (!isResponse(response)) return this.#log(url, "bad-pack", response.outcome);
      if (!isSuccess(response.status)) return this.#log(url, "bad-pack", `HTTP ${response.status}`);
      const pages = verified(response.body, live);
      if (typeof pages !== "string") return await this.#unpack(url, pages, entries, live);
      this.site.state.packFailedAt = clock.now();
      this.#log(url, "bad-pack", pages);
    } finally {
      packsInMemory.count -= Number(counted);
    }
  }

  async #unpack(
    url: string,
    pages: Map<string, PackedPage>,
    entries: UrlEntry[],
    live: Capture[],
  ): Promise<void> {
    let taken = 0;
    for (const entry of entries) {
      await this.options.checkpointer.backpressure();
      if (this.fetcher.signal.aborted) break;
      const page = pages.get(entry.url);
      if (page === undefined || !entry.queued || page.body.length > this.options.settings.maxBodyBytes)
        continue;
      await this.visitor.receive(entry, responseOf(page, url, live));
      taken++;
    }
    this.#log(url, "pack", formatCount(taken, "page"));
  }

  #log(url: string, outcome: "pack" | "bad-pack", detail: string): void {
    const entry = this.site.urls.find(url) ?? createEntry({ url, depth: 0 });
    if (!entry.queued) this.site.markDone(entry, { outcome, detail });
  }
}

/** The pack's pages by URL if it agrees with the live ones; otherwise what is wrong with it. */
function verified(pack: Uint8Array, live: readonly Capture[]): Map<string, PackedPage> | string {
  try {
    const pages = new Map(decodePack(pack).map((page) => [page.url, page]));
    const stale = live.find(({ url, body }) => {
      const packed = pages.get(url);
      return packed === undefined || Buffer.compare(packed.body, body) !== 0;
    });
    return stale === undefined ? pages : `the pack differs from the live ${stale.url}`;
  } catch (error) {
    return errorMessage(error);
  }
}
