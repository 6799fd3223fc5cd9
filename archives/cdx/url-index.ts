import { statSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { Database, RootDatabase } from "lmdb";
import { formatDigest } from "../../page/capture.js";
import { sum } from "../../runtime/collections.js";
import { explainingLmdb, openLmdb } from "../../runtime/lmdb.js";
import { cdxTimestamp } from "../../runtime/time.js";
import { deleteDatabase } from "../../storage/read/catalog.js";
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
  location: Location;
}

/** The keys from `start` up to `end`, which is left out. */
export interface KeyRange {
  start: Buffer;
  end: Buffer;
}

type Value = [url: string, fetchedAt: number, status: number, type: string, size: number, digest: string];

interface Tables {
  root: RootDatabase;
  /** SURT, a space, the time and the location. */
  rows: Database<Value, Buffer>;
  /** The segments that are complete in `rows`, with their numbers of rows. */
  segments: Database<number, number>;
  inode: number | undefined;
}

function pathOf(store: Store): string {
  return store.localPath("cdx");
}

function entryOf({ record, location }: Pick<StoredCapture, "record" | "location">): [Buffer, Value] {
  const { url, fetchedAt, status, type, size, digest } = record;
  const time = cdxTimestamp(fetchedAt) + new Date(fetchedAt).toISOString().slice(-4, -1);
  const key = Buffer.from(
    `${surt(url).slice(0, MAX_KEY_LENGTH)} ${time}`.concat("\0".repeat(LOCATION_BYTES)),
  );
  key.writeUInt32BE(location.segment, key.length - 8);
  key.writeUInt32BE(location.ordinal, key.length - 4);
  return [key, [url, fetchedAt, status, type, size, formatDigest(digest).slice("sha1:".length)]];
}

function rowOf(key: Buffer, [url, fetchedAt, status, type, size, digest]: Value): IndexRow {
  const length = key.indexOf(32);
  const urlkey = length < MAX_KEY_LENGTH ? key.toString("latin1", 0, length) : surt(url);
  const location = { segment: key.readUInt32BE(key.length - 8), ordinal: key.readUInt32BE(key.length - 4) };
  return { key, urlkey, url, fetchedAt, status, type, size, digest, location };
}

/** Deletes the index. A process that has it open notices, and builds another when it needs one. */
export function dropUrlIndex(store: Store): void {
  deleteDatabase(pathOf(store));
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
      const stored = (this.#tables as Tables).rows.getRange({ start, end, reverse, limit: READ_ROWS + 1 });
      const rows = Array.from(stored, ({ key, value }) => rowOf(Buffer.from(key), value));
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

  #inode(): number | undefined {
    return statSync(join(pathOf(this.store), "data.mdb"), { throwIfNoEntry: false })?.ino;
  }

  #covers(snapshot: Snapshot): boolean {
    return this.#covered.has(snapshot) && this.#tables?.inode === this.#inode();
  }

  async #cover(snapshot: Snapshot): Promise<void> {
    if (this.#tables?.inode !== this.#inode()) await this.#closeTables();
    let tables = this.#open();
    const lacking = (): number[] =>
      snapshot.segmentNumbers.filter((each) => !tables.segments.doesExist(each));
    if (lacking().length > 0 && this.#isMostlyStale(tables, snapshot)) {
      await this.#closeTables();
      dropUrlIndex(this.store);
      tables = this.#open();
    }
    for (const segment of lacking()) await this.#addSegment(tables, snapshot, segment);
    tables.root.resetReadTxn();
    this.#covered.add(snapshot);
  }

  /** Commits replace segments, and the rows of the old ones stay until the index is built anew. */
  #isMostlyStale({ segments }: Tables, snapshot: Snapshot): boolean {
    const listed = new Set(snapshot.segmentNumbers);
    const stale = sum(segments.getRange(), ({ key, value }) => (listed.has(key) ? 0 : value));
    return stale > 3 * snapshot.captures + WRITE_ROWS;
  }

  async #addSegment({ root, rows, segments }: Tables, snapshot: Snapshot, segment: number): Promise<void> {
    let batch: [Buffer, Value][] = [];
    let count = 0;
    const write = (last: boolean): void =>
      explainingLmdb(pathOf(this.store), () =>
        root.transactionSync(() => {
          for (const [key, value] of batch) rows.putSync(key, value);
          count += batch.length;
          batch = [];
          if (last) segments.putSync(segment, count);
        }),
      );
    for await (const records of snapshot.segmentRecords(segment)) {
      for (const each of records) batch.push(entryOf(each));
      if (batch.length >= WRITE_ROWS) write(false);
    }
    write(true);
  }

  #open(): Tables {
    if (this.#tables === undefined) {
      const root: RootDatabase = openLmdb(pathOf(this.store));
      const rows = root.openDB<Value, Buffer>("rows-1", { keyEncoding: "binary" });
      this.#tables = { root, rows, segments: root.openDB("segments-1", {}), inode: this.#inode() };
    }
    this.#tables.root.resetReadTxn();
    return this.#tables;
  }

  async #closeTables(): Promise<void> {
    const tables = this.#tables;
    this.#tables = undefined;
    this.#covered = new WeakSet();
    await tables?.root.close();
  }
}
