import { setImmediate as yieldToOthers } from "node:timers/promises";
import { formatDigest } from "../../page/capture.js";
import { mayBeCurrent } from "../../page/current.js";
import { firstIndex, sum } from "../../runtime/collections.js";
import { errorCode } from "../../runtime/errors.js";
import { deleteLmdb, Lmdb, type Table } from "../../runtime/lmdb.js";
import { mergeSorted } from "../../runtime/merge-sorted.js";
import { cdxTimestamp } from "../../runtime/time.js";
import type { Location, Snapshot, StoredCapture } from "../../storage/read/snapshot.js";
import { EARLIER, type Mark } from "../../storage/state/marks.js";
import type { Store } from "../../storage/store.js";
import { surt } from "./surt.js";

/** LMDB's keys are short. URLs that agree for this long are told apart by their rows. */
export const MAX_KEY_LENGTH = 1500;
const WRITE_ROWS = 5000;
const READ_ROWS = 1000;
const LOCATION_BYTES = 8;

/** A capture as the index holds it. */
export interface IndexRow {
  /** Its place in the index. */
  key: Buffer;
  urlkey: string;
  url: string;
  fetchedAt: number;
  status: number;
  type: string;
  size: number;
  /** Base 32, without its algorithm. */
  digest: string;
  /** It can never be the current capture, as the answer to a POST cannot. */
  isOnlyHistory: boolean;
  location: Location;
}

/** The keys from `start` up to `end`, which is left out. */
export interface KeyRange {
  start: Buffer;
  end: Buffer;
}

type Value = [
  url: string,
  fetchedAt: number,
  status: number,
  type: string,
  size: number,
  digest: string,
  isOnlyHistory?: boolean,
];

type Entry = [key: Buffer, value: Value];

interface Tables {
  root: Lmdb;
  /** SURT, a space, the time and the location. */
  rows: Table<Value, Buffer>;
  /** The segments that are complete in `rows`, with their numbers of rows. */
  segments: Table<number, number>;
  /** The sorted rows of each segment that this process needed, and was not permitted to add. */
  inMemory: Map<number, Entry[]>;
}

function pathOf(store: Store): string {
  return store.localPath("cdx");
}

function entryOf({ record, location }: Pick<StoredCapture, "record" | "location">): Entry {
  const { url, fetchedAt, status, type, size, digest } = record;
  const time = cdxTimestamp(fetchedAt) + new Date(fetchedAt).toISOString().slice(-4, -1);
  const key = Buffer.from(
    `${surt(url).slice(0, MAX_KEY_LENGTH)} ${time}`.concat("\0".repeat(LOCATION_BYTES)),
  );
  key.writeUInt32BE(location.segment, key.length - 8);
  key.writeUInt32BE(location.ordinal, key.length - 4);
  return [
    key,
    [url, fetchedAt, status, type, size, formatDigest(digest).slice("sha1:".length), !mayBeCurrent(record)],
  ];
}

function rowOf(
  key: Buffer,
  [url, fetchedAt, status, type, size, digest, isOnlyHistory = false]: Value,
): IndexRow {
  const length = key.indexOf(32);
  const urlkey = length < MAX_KEY_LENGTH ? key.toString("latin1", 0, length) : surt(url);
  const location = { segment: key.readUInt32BE(key.length - 8), ordinal: key.readUInt32BE(key.length - 4) };
  return { key, urlkey, url, fetchedAt, status, type, size, digest, isOnlyHistory, location };
}

function byKey([a]: Entry, [b]: Entry): number {
  return a.compare(b);
}

/** The first `limit` rows from `start` up to `end`, from the database and from memory. */
function readRows(
  { rows, inMemory }: Tables,
  start: Buffer,
  end: Buffer,
  reverse: boolean,
  limit: number,
): IndexRow[] {
  const stored = rows.getRange({ start, end, reverse, limit }).map(({ key, value }): Entry => [key, value]);
  const held = [...inMemory.values()].map((entries) => {
    const at = (key: Buffer): number => firstIndex(entries, ([each]) => each.compare(key) >= Number(reverse));
    const [from, to] = [at(start), at(end)];
    return reverse
      ? entries.slice(Math.max(to, from - limit), from).reverse()
      : entries.slice(from, Math.min(to, from + limit));
  });
  const found: IndexRow[] = [];
  for (const [key, value] of mergeSorted([stored, ...held], reverse ? (a, b) => byKey(b, a) : byKey)) {
    // Another process may have added the same segment to the database since.
    if (!found.at(-1)?.key.equals(key) && found.push(rowOf(Buffer.from(key), value)) === limit) break;
  }
  return found;
}

/** Deletes the index. A process that has it open notices, and builds another when it needs one. */
export function dropUrlIndex(store: Store): void {
  deleteLmdb(pathOf(store));
}

/**
 * Every stored capture in SURT and time order. It is derived and local, and knows nothing of
 * snapshots: a reader adds the segments that it lacks, and keeps the rows that its snapshot shows.
 */
export class UrlIndex {
  #tables: Tables | undefined;
  /** The snapshots whose segments are all in the open tables. */
  #covered = new WeakSet<Snapshot>();
  /** A queue, so that opening, filling and closing the database never overlap. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(readonly store: Store) {}

  /** The snapshot's rows in a range. In reverse, a row at the range's end is included. */
  async *scan(
    snapshot: Snapshot,
    range: KeyRange,
    reverse: boolean,
    least: Mark = EARLIER,
  ): AsyncGenerator<IndexRow> {
    const entries = new Map(snapshot.manifest.map((entry) => [entry.segment, entry]));
    let [start, end] = reverse ? [range.end, range.start] : [range.start, range.end];
    for (;;) {
      while (!this.#covers(snapshot)) await this.#inTurn(() => this.#cover(snapshot));
      const rows = readRows(this.#tables as Tables, start, end, reverse, READ_ROWS + 1);
      const takedowns = await snapshot.takedowns();
      for (const row of rows.slice(0, READ_ROWS)) {
        const entry = entries.get(row.location.segment);
        if (entry === undefined || takedowns.has(row.url)) continue;
        if ((await snapshot.segments.marks(entry)).get(row.location.ordinal) >= least) yield row;
      }
      if (rows.length <= READ_ROWS) return;
      start = rows[READ_ROWS].key;
      await yieldToOthers();
    }
  }

  close(): Promise<void> {
    return this.#inTurn(() => this.#closeTables());
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(work);
    this.#turn = done.catch(() => {});
    return done;
  }

  #covers(snapshot: Snapshot): boolean {
    return this.#covered.has(snapshot) && this.#tables?.root.isReplaced === false;
  }

  async #cover(snapshot: Snapshot): Promise<void> {
    if (this.#tables?.root.isReplaced) await this.#closeTables();
    let tables = this.#open();
    const lacking = (): number[] =>
      snapshot.segmentNumbers.filter(
        (each) => !tables.inMemory.has(each) && !tables.segments.doesExist(each),
      );
    try {
      if (lacking().length > 0 && this.#isMostlyStale(tables, snapshot)) {
        await this.#closeTables();
        dropUrlIndex(this.store);
        tables = this.#open();
      }
      for (const segment of lacking()) await this.#addSegment(tables, snapshot, segment);
    } catch (error) {
      if (errorCode(error) === "database_replaced") return;
      if (errorCode(error) !== "read_only" && errorCode(error) !== "database_in_use") throw error;
      tables = this.#open();
      for (const segment of lacking()) await this.#holdSegment(tables, snapshot, segment);
    }
    this.#covered.add(snapshot);
  }

  /** Commits replace segments, and the rows of the old ones stay until the index is built anew. */
  #isMostlyStale({ segments, inMemory }: Tables, snapshot: Snapshot): boolean {
    const listed = new Set(snapshot.segmentNumbers);
    const stale = sum(segments.getRange(), ({ key, value }) => (listed.has(key) ? 0 : value));
    const held = sum(inMemory, ([segment, { length }]) => (listed.has(segment) ? 0 : length));
    return stale + held > 3 * snapshot.captures + WRITE_ROWS;
  }

  async #addSegment({ root, rows, segments }: Tables, snapshot: Snapshot, segment: number): Promise<void> {
    let batch: Entry[] = [];
    let count = 0;
    const write = (last: boolean): void =>
      root.transactionSync(() => {
        for (const [key, value] of batch) rows.putSync(key, value);
        count += batch.length;
        batch = [];
        if (last) segments.putSync(segment, count);
      });
    for await (const records of snapshot.segmentRecords(segment)) {
      for (const each of records) batch.push(entryOf(each));
      if (batch.length >= WRITE_ROWS) write(false);
    }
    write(true);
  }

  async #holdSegment({ inMemory }: Tables, snapshot: Snapshot, segment: number): Promise<void> {
    const entries: Entry[] = [];
    for await (const records of snapshot.segmentRecords(segment))
      for (const each of records) entries.push(entryOf(each));
    inMemory.set(segment, entries.sort(byKey));
  }

  #open(): Tables {
    if (this.#tables === undefined) {
      const root = new Lmdb(pathOf(this.store));
      const rows = root.openDB<Value, Buffer>({ name: "rows-1", keyEncoding: "binary" });
      this.#tables = { root, rows, segments: root.openDB({ name: "segments-1" }), inMemory: new Map() };
    }
    return this.#tables;
  }

  async #closeTables(): Promise<void> {
    const tables = this.#tables;
    this.#tables = undefined;
    this.#covered = new WeakSet();
    await tables?.root.close();
  }
}
