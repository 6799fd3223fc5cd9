import { type Capture, type CaptureRecord, reviseCapture, sameDigest } from "../../page/capture.js";
import { inForce } from "../../page/current.js";
import { type PageId, pageId } from "../../page/id.js";
import type { SiteInfo } from "../../page/status.js";
import { urlVariants } from "../../page/url.js";
import { compareText, getOrMake } from "../../runtime/collections.js";
import { WebBaseError } from "../../runtime/errors.js";
import { type Location, type Segments, showsLostBlock } from "../segment/segments.js";
import { KEYS, type ManifestEntry, type SnapshotEntry } from "../state/entries.js";
import type { HeadWatcher, Takedowns } from "../state/head.js";
import { CURRENT, EARLIER, type Mark } from "../state/marks.js";
import type { Locator } from "./catalog.js";

export type { Location };

/** A capture that a snapshot shows: its record, where it is stored, and whether it is its URL's current one. */
export interface StoredCapture {
  record: CaptureRecord;
  location: Location;
  current: boolean;
}

export interface BodyOptions {
  /** Decompresses on another thread, for a caller that has other work meanwhile. */
  aside?: boolean;
}

export interface FindOptions {
  /** The capture that was in force at this time, whatever its status. */
  at?: number;
  /** No fallback to the other scheme or the other trailing slash. */
  exact?: boolean;
}

export function unknownSnapshot(name: number | string): WebBaseError {
  const message = `there is no snapshot ${JSON.stringify(name)}, or it was dropped; webbase snapshots lists those that are kept`;
  return new WebBaseError("not-found", "unknown_snapshot", message);
}

/** Of one URL's captures, the one that a lookup gives. */
function choose(captures: readonly StoredCapture[], at: number | undefined): StoredCapture | undefined {
  if (at === undefined) return captures.find(({ current, record }) => current && record.status < 400);
  return inForce(captures.filter(({ record }) => record.fetchedAt <= at));
}

/** What a snapshot reads through. */
export interface SnapshotSources {
  segments: Segments;
  head: HeadWatcher;
  /** The folder into which sorts spill. */
  scratch: string;
}

/** An immutable view of the corpus. Only a takedown changes what it shows. */
export class Snapshot {
  readonly number: number;
  readonly createdAt: number;
  readonly pages: number;
  readonly captures: number;
  readonly segments: Segments;
  readonly head: HeadWatcher;
  readonly scratch: string;
  readonly #entries: Map<number, ManifestEntry>;
  readonly #locate: Locator;
  /** The head's version when this snapshot was last seen to be kept. */
  #keptAt = -1;
  #sites: SiteInfo[] | undefined;

  constructor(
    info: SnapshotEntry,
    readonly manifest: readonly ManifestEntry[],
    locate: Locator,
    { segments, head, scratch }: SnapshotSources,
  ) {
    this.number = info.number;
    this.createdAt = info.createdAt;
    this.pages = info.pages;
    this.captures = info.captures;
    this.#entries = new Map(manifest.map((entry) => [entry.segment, entry]));
    this.#locate = locate;
    this.segments = segments;
    this.head = head;
    this.scratch = scratch;
  }

  /** The current capture of a normalised URL, if it is a page or a redirect. */
  find(url: string, options: FindOptions = {}): Promise<StoredCapture | undefined> {
    return this.#find(url, options, false);
  }

  async findById(id: PageId, { at }: Pick<FindOptions, "at"> = {}): Promise<StoredCapture | undefined> {
    const found = await this.#withId(id, at === undefined ? CURRENT : EARLIER, false);
    const ofOneUrl = found.filter(({ record }) => record.url === found[0].record.url);
    return choose(ofOneUrl, at);
  }

  /** Every capture of exactly this URL, oldest first. */
  async history(url: string): Promise<StoredCapture[]> {
    return (await this.#withId(pageId(url), EARLIER, false)).filter(({ record }) => record.url === url);
  }

  /** `find`, then `read`. */
  async get(url: string, options: FindOptions & BodyOptions = {}): Promise<Capture | undefined> {
    const found = await this.#find(url, options, options.at === undefined);
    return found && this.read(found, options);
  }

  /** The capture with its body, which for a revisit is that of its original. */
  async read(
    { record, location }: Pick<StoredCapture, "record" | "location">,
    { aside }: BodyOptions = {},
  ): Promise<Capture> {
    const holder =
      record.revisitOf === undefined ? location : (await this.#originalOfRevisit(record)).location;
    const { block, first } = await this.segments.blockAt(holder, true);
    const index = holder.ordinal - first;
    if (!sameDigest(block.records[index], record)) throw this.#bodyMissing(record);
    const body = aside ? await block.bodyAside(index) : block.body(index);
    return reviseCapture(record, { body, revisitOf: undefined });
  }

  /** Undefined if this snapshot does not show the record there. */
  async at(location: Location): Promise<StoredCapture | undefined> {
    const found = await this.#load(location, EARLIER, false);
    return found && (await this.takedowns()).has(found.record.url) ? undefined : found;
  }

  async sites(): Promise<SiteInfo[]> {
    this.#sites ??= await this.#countSites();
    const takedowns = await this.takedowns();
    return this.#sites.filter(({ site }) => !takedowns.hasSite(site));
  }

  /** False if it shows records of a block that a repair set aside. Reads every segment's directory. */
  async isWhole(): Promise<boolean> {
    const { segments } = this;
    for (const entry of this.manifest) {
      if (showsLostBlock(await segments.directory(entry.segment), await segments.marks(entry))) return false;
    }
    return true;
  }

  get segmentNumbers(): number[] {
    return [...this.#entries.keys()];
  }

  /** Every record stored in the segment, whether this snapshot shows it or not, for derived indexes. */
  async *segmentRecords(segment: number): AsyncGenerator<Pick<StoredCapture, "record" | "location">[]> {
    const takedowns = await this.takedowns();
    for await (const { block, first } of this.segments.readBlocks(segment, false, ({ bytes }) => bytes > 0)) {
      const all = block.records.map((record, index) => ({
        record,
        location: { segment, ordinal: first + index },
      }));
      yield all.filter(({ record }) => !takedowns.has(record.url));
    }
  }

  /** The takedowns as of now. Throws `unknown_snapshot` once this snapshot has been dropped. */
  async takedowns(): Promise<Takedowns> {
    const { head, version, takedowns } = await this.head.now();
    if (version !== this.#keptAt && this.number !== head.snapshot && this.number !== 0) {
      if ((await this.head.coordinator.get(KEYS.snapshot(this.number))) === undefined)
        throw unknownSnapshot(this.number);
    }
    this.#keptAt = version;
    return takedowns;
  }

  async #find(url: string, { at, exact }: FindOptions, bodies: boolean): Promise<StoredCapture | undefined> {
    const capturesOf = async (each: string): Promise<StoredCapture[]> =>
      (await this.#withId(pageId(each), at === undefined ? CURRENT : EARLIER, bodies)).filter(
        ({ record }) => record.url === each,
      );
    const own = await capturesOf(url);
    if (own.length > 0 || exact || (await this.takedowns()).has(url)) return choose(own, at);
    for (const variant of urlVariants(url)) {
      const found = choose(await capturesOf(variant), at);
      if (found !== undefined) return found;
    }
    return undefined;
  }

  async #withId(id: PageId, least: Mark, bodies: boolean): Promise<StoredCapture[]> {
    const locations = await this.#locate(id);
    // Asked after locating: the catalog forgets the segments of a dropped snapshot, which would look like a miss.
    const takedowns = await this.takedowns();
    const all: StoredCapture[] = [];
    for (const location of locations) {
      const found = await this.#load(location, least, bodies);
      if (found !== undefined && !takedowns.has(found.record.url)) all.push(found);
    }
    return all.sort(
      (a, b) => a.record.fetchedAt - b.record.fetchedAt || Number(a.current) - Number(b.current),
    );
  }

  async #load(location: Location, least: Mark, bodies: boolean): Promise<StoredCapture | undefined> {
    const entry = this.#entries.get(location.segment);
    const mark = entry && (await this.segments.marks(entry)).get(location.ordinal);
    if (mark === undefined || mark < least) return undefined;
    const { block, first } = await this.segments.blockAt(location, bodies);
    return { record: block.records[location.ordinal - first], location, current: mark === CURRENT };
  }

  async #originalOfRevisit(revisit: CaptureRecord): Promise<StoredCapture> {
    const original = (await this.history(revisit.url)).find(
      ({ record }) => record.revisitOf === undefined && sameDigest(record, revisit),
    );
    if (original === undefined) throw this.#bodyMissing(revisit);
    return original;
  }

  #bodyMissing({ url }: CaptureRecord): WebBaseError {
    const message = `the body of ${url} is no longer in snapshot ${this.number}`;
    return new WebBaseError("not-found", "body_missing", message);
  }

  async #countSites(): Promise<SiteInfo[]> {
    const totals = new Map<string, SiteInfo>();
    for (const entry of this.manifest) {
      for (const { site, pages, captures, bytes } of (await this.segments.marks(entry)).sites()) {
        const total = getOrMake(totals, site, () => ({ site, pages: 0, captures: 0, bytes: 0 }));
        total.pages += pages;
        total.captures += captures;
        total.bytes += bytes;
      }
    }
    return [...totals.values()].sort((a, b) => compareText(a.site, b.site));
  }
}
