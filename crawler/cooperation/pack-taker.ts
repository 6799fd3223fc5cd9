import { randomInt } from "node:crypto";
import { type Capture, isSuccess } from "../../page/capture.js";
import type { Header } from "../../page/headers.js";
import { sum } from "../../runtime/collections.js";
import { errorMessage } from "../../runtime/errors.js";
import { formatCount } from "../../runtime/units.js";
import type { Listing } from "../discovery/listing.js";
import { createEntry, type Entry, type PackOffer } from "../frontier/entry.js";
import { isReply, type Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { listedAsChanged } from "../recrawl/history.js";
import type { Request } from "../visit/requester.js";
import type { Site } from "../visit/site.js";
import type { Workshop } from "../visit/workshop.js";
import { decodePack, MAX_PACK_BYTES, MAX_PACK_PAGES, type PackedPage } from "./pack.js";

/** So many of a pack's pages, and at least this share, are fetched live to check it. */
export const SPOT_CHECKS = 3;
const SPOT_CHECK_SHARE = 0.01;
export const DISTRUST_MS = 7 * 86_400_000;
/** For a site, and in one worker's memory. */
const MAX_OFFERS = 64;
const MAX_PACKS_AT_ONCE = 8;
const HEADER_BYTES_PER_REQUEST = 500;
/** A pack has no headers. These are taken from a live page of the same type. */
const BORROWED_HEADERS = /^(?:content-type|x-robots-tag)$/i;

/** What a site's crawler lends for taking packs. */
export interface PackTools {
  signal: AbortSignal;
  /** Whether the URL is the site's own, and robots.txt and the operator allow it. */
  mayFetch(url: string): boolean;
  request(request: Request): Promise<Reply | Verdict | undefined>;
  /** Fetches a taken entry as usual, and gives the page if one was stored. */
  visit(entry: Entry): Promise<Capture | undefined>;
  receive(entry: Entry, reply: Reply): Promise<void>;
}

/** Remembers a listing's pack in the site's books, so that a later pass or run can take it. */
export function notePack({ pack, pages }: Listing, entry: Entry, site: Site): void {
  const { packOffers = [] } = site.state;
  if (pack?.size === undefined || pack.size > MAX_PACK_BYTES || pages.length > MAX_PACK_PAGES) return;
  if (packOffers.length >= MAX_OFFERS) return;
  const own = pages.filter(({ url }) => site.owns(url));
  entry.pack = { url: pack.url, size: pack.size, pages: own.map(({ url, size = 0 }) => [url, size]) };
  site.state.packOffers = [...packOffers, entry.url];
}

function drawSample<T>(items: readonly T[], count: number): Set<T> {
  const sample = new Set<T>();
  while (sample.size < count) sample.add(items[randomInt(items.length)]);
  return sample;
}

function replyOf(page: PackedPage, packUrl: string, checks: readonly Capture[]): Reply {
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
export class PackTaker {
  constructor(
    private readonly site: Site,
    private readonly shop: Workshop,
    private readonly tools: PackTools,
  ) {}

  get hasOffer(): boolean {
    return this.site.state.packOffers?.[0] !== undefined && !this.shop.settings.listingsOnly;
  }

  async takeNext(): Promise<void> {
    const { frontier, state } = this.site;
    const listingUrl = state.packOffers?.shift();
    const listing = listingUrl === undefined ? undefined : frontier.find(listingUrl);
    const offer = listing?.pack;
    if (listing === undefined || offer === undefined) return;
    listing.pack = undefined;
    frontier.save(listing);
    const due = this.#dueIn(offer);
    const checks = Math.max(SPOT_CHECKS, Math.ceil(due.size * SPOT_CHECK_SHARE));
    if (!this.#isWorthTaking(offer, due, checks)) return;
    const entries = [...due.keys()];
    for (const entry of entries) frontier.take(entry);
    try {
      const live = await this.#fetchLive(drawSample(entries, checks));
      if (live !== undefined) await this.#download(offer, entries, live);
    } finally {
      for (const entry of entries) frontier.putBack(entry);
    }
  }

  /** The offer's pages that wait to be fetched, with their sizes. A pack never vouches that a page is unchanged. */
  #dueIn({ pages }: PackOffer): Map<Entry, number> {
    const { frontier } = this.site;
    const due = new Map<Entry, number>();
    for (const [url, size] of pages) {
      const entry = frontier.find(url);
      if (
        entry === undefined ||
        !frontier.isFree(entry) ||
        !this.site.isWanted(entry) ||
        !this.tools.mayFetch(url)
      )
        continue;
      const changed = entry.history !== undefined && listedAsChanged(entry.listedAt, entry.history);
      if (!entry.revisit || changed) due.set(entry, size);
    }
    return due;
  }

  #isWorthTaking(offer: PackOffer, due: Map<Entry, number>, checks: number): boolean {
    const { state, rules } = this.site;
    const { clock, settings } = this.shop;
    if (state.packFailedAt !== undefined && clock.now() < state.packFailedAt + DISTRUST_MS) return false;
    // Where a limit cuts the crawl short, the ordering decides what is fetched, and not the site.
    if (settings.round === 0 && (state.pages[settings.job] ?? 0) + state.queued > rules.maxPages)
      return false;
    const singly = sum(due.values(), (size) => size + HEADER_BYTES_PER_REQUEST);
    return due.size > checks + 1 && offer.size < singly && this.tools.mayFetch(offer.url);
  }

  /** Checks come first, so that a pack is in memory only briefly. Undefined unless each is a page. */
  async #fetchLive(sample: Set<Entry>): Promise<Capture[] | undefined> {
    const live: Capture[] = [];
    for (const entry of sample) {
      const page = await this.tools.visit(entry);
      if (page === undefined || page.truncated !== undefined) return undefined;
      live.push(page);
    }
    return live;
  }

  async #download({ url, size }: PackOffer, entries: Entry[], live: Capture[]): Promise<void> {
    const { inUse, output, clock } = this.shop;
    let counted = false;
    try {
      const reply = await this.tools.request({
        url,
        priority: entries[0].priority,
        bodyLimit: (status) => (isSuccess(status) ? size : 0),
        async confirm() {
          counted = inUse.packs < MAX_PACKS_AT_ONCE;
          inUse.packs += Number(counted);
          return counted;
        },
      });
      if (reply === undefined) return;
      output.countRequest(isReply(reply) ? reply.body.length : 0);
      // No reason for distrust: the site may just have published again.
      if (!isReply(reply)) return this.#log(url, "bad-pack", reply.outcome);
      if (!isSuccess(reply.status)) return this.#log(url, "bad-pack", `HTTP ${reply.status}`);
      const pages = verified(reply.body, live);
      if (typeof pages !== "string") return await this.#unpack(url, pages, entries, live);
      this.site.state.packFailedAt = clock.now();
      this.#log(url, "bad-pack", pages);
    } finally {
      inUse.packs -= Number(counted);
    }
  }

  async #unpack(
    url: string,
    pages: Map<string, PackedPage>,
    entries: Entry[],
    live: Capture[],
  ): Promise<void> {
    let taken = 0;
    for (const entry of entries) {
      await this.shop.output.relief();
      if (this.tools.signal.aborted) break;
      const page = pages.get(entry.url);
      if (page === undefined || !entry.queued || page.body.length > this.shop.settings.maxBodyBytes) continue;
      await this.tools.receive(entry, replyOf(page, url, live));
      taken++;
    }
    this.#log(url, "pack", formatCount(taken, "page"));
  }

  #log(url: string, outcome: "pack" | "bad-pack", detail: string): void {
    const entry = this.site.frontier.find(url) ?? createEntry({ url, depth: 0 });
    if (!entry.queued) this.site.settle(entry, { outcome, detail });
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
