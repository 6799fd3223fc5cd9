import type { Database } from "lmdb";
import { type Change, type Coordinator, mergeChanges } from "../../storage/coordinator/coordinator.js";
import { applyLocked, type Lock } from "../../storage/coordinator/lock.js";
import { CrawlDb } from "../frontier/crawl-db.js";
import type { SiteChanges } from "../frontier/records.js";
import type { CrawlLink } from "../scope/scope.js";
import { allSteps, batchSteps, KEYS, pack, replaySteps, unpack, type WriteStep } from "./protocol.js";

const ENTRIES_PER_READ = 64;
const DELETES_AT_ONCE = 1000;
/** The log is compacted once it is this much larger than twice its size after the last compaction. */
const SLACK_BYTES = 16 * 2 ** 20;

/** How far a copy has followed the log, and what that log holds. */
interface Position {
  first: number;
  last: number;
  bytes: number;
  /** The log's size just after it was last compacted. */
  freshBytes: number;
}

interface LogEntry {
  steps: Uint8Array;
  position: Position;
}

/**
 * One machine's copy of a cluster's crawl database. The authority is a log of writes in the coordinator.
 * Only the holder of the crawl lock writes, and it writes to the log first, so a copy can be behind the log
 * but never ahead.
 */
export class ReplicatedCrawlDb extends CrawlDb {
  readonly #positions: Database<Position, "position"> = this.root.openDB({ name: "log" });
  /** The content-seen table again, keyed by site, so that a site's part can be sent along with its lease. */
  readonly #contents: Database<string, string> = this.root.openDB({
    name: "site-contents",
    encoding: "string",
  });
  #steps: WriteStep[] | undefined;

  /** Without a lock, writes stay on this machine. */
  constructor(
    directory: string,
    private readonly coordinator: Coordinator,
    private readonly lock?: Lock,
  ) {
    super(directory);
  }

  get #position(): Position {
    return this.#positions.get("position") ?? { first: 1, last: 0, bytes: 0, freshBytes: 0 };
  }

  /** Replays what other processes have added to the log. */
  async catchUp(): Promise<void> {
    for (;;) {
      const after = KEYS.logEntry(this.#position.last);
      const entries = await this.coordinator.list<LogEntry>(KEYS.log, { after, limit: ENTRIES_PER_READ });
      if (entries.length === 0) return;
      await super.write(() => {
        for (const { value } of entries) {
          if (value.position.last <= this.#position.last) continue; // A process beside this one was faster.
          replaySteps(this, unpack(value.steps));
          this.#positions.put("position", value.position);
        }
      });
    }
  }

  /** `alongside` is applied in the transaction that logs the change. */
  override async write<T>(change: () => T, alongside?: Change): Promise<T> {
    return super.write(async () => {
      const steps: WriteStep[] = [];
      this.#steps = steps;
      let result: T;
      try {
        result = change();
      } finally {
        this.#steps = undefined;
      }
      await this.#log(steps, alongside);
      return result;
    });
  }

  override putNote(name: string, value: unknown): void {
    this.#steps?.push({ kind: "note", name, value });
    super.putNote(name, value);
  }

  override addToInbox(site: string, links: CrawlLink[], number?: number): void {
    this.#steps?.push({ kind: "mail", site, links, number });
    super.addToInbox(site, links, number);
  }

  override apply(changes: SiteChanges): void {
    this.#steps?.push({ kind: "site", changes });
    super.apply(changes);
    for (const [digest, url] of changes.contents) this.#contents.put(`${changes.site} ${digest}`, url);
  }

  contentsOf(site: string): Iterable<[string, string]> {
    const range = this.#contents.getRange({ start: `${site} `, end: `${site}!`, snapshot: false });
    return range.map(({ key, value }): [string, string] => [key.slice(site.length + 1), value]);
  }

  /**
   * Compacts the log if most of it is obsolete: appends the whole database, and deletes the entries before
   * that. A copy at any position is correct once it has replayed the new entries, and a crash half way
   * leaves only harmless repeats.
   */
  async shortenLog(slackBytes = SLACK_BYTES): Promise<void> {
    const old = this.#position;
    if (this.lock === undefined || old.bytes <= 2 * old.freshBytes + slackBytes) return;
    for (const steps of batchSteps(allSteps(this, (site) => this.contentsOf(site))))
      await super.write(() => this.#log(steps));
    for (let first = old.first; first <= old.last; first += DELETES_AT_ONCE) {
      const length = Math.min(DELETES_AT_ONCE, old.last + 1 - first);
      const keys = Array.from({ length }, (_, index) => KEYS.logEntry(first + index));
      await applyLocked(this.coordinator, this.lock, { delete: keys });
    }
    const bytes = this.#position.bytes - old.bytes;
    const fresh = { ...this.#position, first: old.last + 1, bytes, freshBytes: bytes };
    await super.write(() => this.#append([[]], fresh));
  }

  async #log(steps: readonly WriteStep[], alongside?: Change): Promise<void> {
    if (steps.length > 0 || alongside !== undefined)
      await this.#append(batchSteps(steps), this.#position, alongside);
  }

  async #append(groups: Iterable<WriteStep[]>, from: Position, alongside: Change = {}): Promise<void> {
    if (this.lock === undefined) return;
    const put: Record<string, LogEntry> = {};
    let position = from;
    for (const group of groups) {
      const steps = pack(group);
      position = { ...position, last: position.last + 1, bytes: position.bytes + steps.length };
      put[KEYS.logEntry(position.last)] = { steps, position };
    }
    await applyLocked(this.coordinator, this.lock, mergeChanges({ put }, alongside));
    this.#positions.put("position", position);
  }
}
