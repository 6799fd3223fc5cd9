import type { Database } from "lmdb";
import { type Change, type Coordinator, mergeChanges } from "../../storage/coordinator/coordinator.js";
import { applyLocked, type Lock } from "../../storage/coordinator/lock.js";
import type { Link } from "../frontier/entry.js";
import { Ledger } from "../frontier/ledger.js";
import type { SiteChanges } from "../frontier/site-state.js";
import { KEYS, pack, unpack } from "./protocol.js";
import { allSteps, bundles, play, type Step } from "./steps.js";

const ENTRIES_PER_READ = 64;
const DELETES_AT_ONCE = 1000;
/** The log is written afresh once it has grown this much past twice its size when that was last done. */
const SLACK_BYTES = 16 * 2 ** 20;

/** How far a copy has followed the log, and what that log holds. */
interface Position {
  first: number;
  last: number;
  bytes: number;
  /** Its size just after it was last written afresh. */
  freshBytes: number;
}

interface LogEntry {
  steps: Uint8Array;
  position: Position;
}

/**
 * A cluster's ledger. The truth is a log of steps in the coordinator, and this is one machine's copy of
 * it. Only the holder of the crawl lock writes, to the log first; so a copy can lag, but never lead.
 */
export class SharedLedger extends Ledger {
  readonly #marks: Database<Position, "position"> = this.root.openDB({ name: "log" });
  /** The content-seen table again, by site, so that it can go with a lease. */
  readonly #contents: Database<string, string> = this.root.openDB({
    name: "site-contents",
    encoding: "string",
  });
  #steps: Step[] | undefined;

  /** Without a lock, writes stay on this machine. */
  constructor(
    directory: string,
    private readonly coordinator: Coordinator,
    private readonly lock?: Lock,
  ) {
    super(directory);
  }

  get #position(): Position {
    return this.#marks.get("position") ?? { first: 1, last: 0, bytes: 0, freshBytes: 0 };
  }

  /** Plays what other processes have logged. */
  async catchUp(): Promise<void> {
    for (;;) {
      const after = KEYS.logEntry(this.#position.last);
      const entries = await this.coordinator.list<LogEntry>(KEYS.log, { after, limit: ENTRIES_PER_READ });
      if (entries.length === 0) return;
      await super.write(() => {
        for (const { value } of entries) {
          if (value.position.last <= this.#position.last) continue; // A process beside this one was faster.
          play(this, unpack(value.steps));
          this.#marks.put("position", value.position);
        }
      });
    }
  }

  /** `alongside` is applied in the transaction that logs the change. */
  override async write<T>(change: () => T, alongside?: Change): Promise<T> {
    return super.write(async () => {
      const steps: Step[] = [];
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

  override post(site: string, links: Link[], number?: number): void {
    this.#steps?.push({ kind: "mail", site, links, number });
    super.post(site, links, number);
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
   * If most of the log is history, appends the whole ledger to it and deletes what came before. A copy
   * at any position is right once it has played that, and a crash half way leaves only repeats.
   */
  async shortenLog(slackBytes = SLACK_BYTES): Promise<void> {
    const old = this.#position;
    if (this.lock === undefined || old.bytes <= 2 * old.freshBytes + slackBytes) return;
    for (const steps of bundles(allSteps(this, (site) => this.contentsOf(site))))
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

  async #log(steps: readonly Step[], alongside?: Change): Promise<void> {
    if (steps.length > 0 || alongside !== undefined)
      await this.#append(bundles(steps), this.#position, alongside);
  }

  async #append(groups: Iterable<Step[]>, from: Position, alongside: Change = {}): Promise<void> {
    if (this.lock === undefined) return;
    const put: Record<string, LogEntry> = {};
    let position = from;
    for (const group of groups) {
      const steps = pack(group);
      position = { ...position, last: position.last + 1, bytes: position.bytes + steps.length };
      put[KEYS.logEntry(position.last)] = { steps, position };
    }
    await applyLocked(this.coordinator, this.lock, mergeChanges({ put }, alongside));
    this.#marks.put("position", position);
  }
}
