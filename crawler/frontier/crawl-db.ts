import { hash } from "node:crypto";
import type { Database, RootDatabase } from "lmdb";
import { newerFormat } from "../../page/block.js";
import { openLmdb } from "../../runtime/lmdb.js";
import type { Store } from "../../storage/store.js";
import type { CrawlLink } from "../scope/scope.js";
import { newSiteState, type RobotsFile, type SiteChanges, type SiteState, type UrlEntry } from "./records.js";

const FORMAT = 1;
const MAX_KEY_LENGTH = 1000;
const END = Number.POSITIVE_INFINITY;

/** A place in a site's queue. */
export interface QueuePosition {
  priority: number;
  sequence: number;
}

/** Held by the one process that may write to the crawl database. */
export const CRAWL_LOCK = "crawl";

export function crawlDbDirectory(store: Store): string {
  return store.localPath("crawl");
}

function urlKey(url: string): string {
  return url.length <= MAX_KEY_LENGTH ? url : url.slice(0, MAX_KEY_LENGTH) + hash("sha256", url, "base64");
}

function queueKey(site: string, { priority, sequence }: QueuePosition): [string, number, number] {
  return [site, 0 - priority, sequence];
}

/**
 * The crawl database, in LMDB: the frontier, the set of seen URLs and the outcome log in one. Each site
 * also has an inbox, where links wait in numbered batches until a worker that holds the site reads them.
 * Any thread may read the database. Methods that write must be called inside `write`.
 */
export class CrawlDb {
  protected readonly root: RootDatabase;
  readonly #notes: Database<unknown, string>;
  readonly #sites: Database<SiteState, string>;
  readonly #entries: Database<UrlEntry, string>;
  readonly #queue: Database<string, [string, number, number]>;
  readonly #inbox: Database<CrawlLink[], [string, number]>;
  readonly #contents: Database<string, string>;
  readonly #robots: Database<RobotsFile, string>;
  /** The tables of `SiteQueue`, which last for one run: the sites in order, and each site's key in that order. */
  readonly siteQueue: Database<string, [number, number]>;
  readonly siteQueueKeys: Database<[number, number], string>;

  /** A process without the crawl lock passes `readOnly`. It needs no write permission, and no `refresh`. */
  constructor(
    readonly directory: string,
    { readOnly = false } = {},
  ) {
    this.root = openLmdb(directory, { maxDbs: 16, readOnly });
    this.#notes = this.root.openDB({ name: "notes" });
    const format = this.note<number>("format");
    if (format === undefined && !readOnly) this.#notes.putSync("format", FORMAT);
    if (format !== undefined && format > FORMAT) throw newerFormat(directory, format, FORMAT);
    this.#sites = this.root.openDB({ name: "sites" });
    this.#entries = this.root.openDB({ name: "entries", sharedStructuresKey: Symbol.for("structures") });
    this.#queue = this.root.openDB({ name: "queue", encoding: "string" });
    this.#inbox = this.root.openDB({ name: "inbox" });
    this.#contents = this.root.openDB({ name: "contents", encoding: "string" });
    this.#robots = this.root.openDB({ name: "robots" });
    this.siteQueue = this.root.openDB({ name: "line", encoding: "string" });
    this.siteQueueKeys = this.root.openDB({ name: "tickets" });
  }

  /** Makes later reads see what other threads have written. */
  refresh(): void {
    this.root.resetReadTxn();
  }

  note<T>(name: string): T | undefined {
    return this.#notes.get(name) as T | undefined;
  }

  notes(): Iterable<{ name: string; value: unknown }> {
    const all = this.#notes.getRange({ snapshot: false }).map(({ key, value }) => ({ name: key, value }));
    return all.filter(({ name }) => name !== "format");
  }

  site(site: string): SiteState | undefined {
    return this.#sites.get(site);
  }

  /** Every site that was crawled or linked to. */
  sites(): Iterable<{ site: string; state: SiteState }> {
    return this.#sites.getRange({ snapshot: false }).map(({ key, value }) => ({ site: key, state: value }));
  }

  entry(url: string): UrlEntry | undefined {
    return this.#entries.get(urlKey(url));
  }

  hasEntries(site: string): boolean {
    return [...this.#entries.getKeys({ start: `${site}/`, end: `${site}0`, limit: 1 })].length > 0;
  }

  /** A site's entries, in URL order. */
  entries(site: string): Iterable<UrlEntry> {
    const range = { start: `${site}/`, end: `${site}0`, snapshot: false };
    return this.#entries.getRange(range).map(({ value }) => value);
  }

  /** The URLs that wait, best first, from just after a rank. */
  queued(site: string, after: QueuePosition | undefined, limit: number): (QueuePosition & { url: string })[] {
    const start = after === undefined ? [site] : queueKey(site, { ...after, sequence: after.sequence + 1 });
    const range = this.#queue.getRange({ start, end: [site, END], limit });
    return [...range].map(({ key, value }) => ({ url: value, priority: 0 - key[1], sequence: key[2] }));
  }

  /** The batches of links that came for a site after the one numbered `after`. */
  inbox(site: string, after = 0): Iterable<{ number: number; links: CrawlLink[] }> {
    const range = this.#inbox.getRange({ start: [site, after + 1], end: [site, END], snapshot: false });
    return range.map(({ key, value }) => ({ number: key[1], links: value }));
  }

  hasInboxLinks(site: string): boolean {
    return [...this.#inbox.getKeys({ start: [site], end: [site, END], limit: 1 })].length > 0;
  }

  /** The first URL that had a body with this digest. */
  firstWithContent(digest: string): string | undefined {
    return this.#contents.get(digest);
  }

  robots(site: string): RobotsFile | undefined {
    return this.#robots.get(site);
  }

  /** One transaction, durable once it resolves. */
  write<T>(change: () => T): Promise<T> {
    return this.root.childTransaction(change);
  }

  putNote(name: string, value: unknown): void {
    this.#notes.put(name, value);
  }

  putSite(site: string, state: SiteState): void {
    this.#sites.put(site, state);
  }

  /** A batch is given a `number` only when it is copied from another crawl database. */
  addToInbox(site: string, links: CrawlLink[], number?: number): void {
    const state = this.site(site);
    if (state === undefined) this.putSite(site, newSiteState());
    const [last] = this.#inbox.getKeys({ start: [site, END], end: [site], reverse: true, limit: 1 });
    this.#inbox.put([site, number ?? Math.max(last?.[1] ?? 0, state?.mailRead ?? 0) + 1], links);
  }

  apply({ site, state, entries, contents, robots }: SiteChanges): void {
    this.putSite(site, state);
    for (const entry of entries) {
      const old = this.entry(entry.url);
      if (old?.queued) this.#queue.remove(queueKey(site, old));
      if (entry.queued) this.#queue.put(queueKey(site, entry), entry.url);
      this.#entries.put(urlKey(entry.url), entry);
    }
    for (const key of [...this.#inbox.getKeys({ start: [site], end: [site, state.mailRead + 1] })]) {
      this.#inbox.remove(key);
    }
    for (const [digest, url] of contents) this.#contents.put(digest, url);
    if (robots !== undefined) this.#robots.put(site, robots);
  }

  close(): Promise<void> {
    return this.root.close();
  }
}
