import { LRUCache } from "lru-cache";
import { hostOf } from "../../page/url.js";
import type { Clock } from "../../runtime/clock.js";
import { sum } from "../../runtime/collections.js";
import type { Ledger } from "../frontier/ledger.js";
import type { NameService } from "../network/name-service.js";
import { LocalTurns } from "../politeness/turns.js";
import { Desk } from "./desk.js";
import { fileCheckpoint, loadOf, recallOverdue, WORTH_MOVING } from "./desks.js";
import type { Checkpoint, Dispenser, Load } from "./dispenser.js";
import type { LocalQuota } from "./quota.js";
import type { SiteLine } from "./site-line.js";

const RESOLVED_AHEAD = 128;
const MAX_SIGNATURES = 100_000;

export interface LocalDispenserOptions {
  ledger: Ledger;
  line: SiteLine;
  names: NameService;
  quota: LocalQuota;
  clock: Clock;
  workers: number;
  sitesAtOnce: number;
  quietSince: number;
  /** Whether a site's name is worth resolving ahead of its lease. */
  willFetch(site: string): boolean;
  /** `strays` counts its links to sites out of scope. */
  onCheckpoint(checkpoint: Checkpoint, strays: number): void;
  onEnd(): void;
}

/** Hands out sites to the workers of one process, and is the only writer of its ledger. */
export class LocalDispenser {
  readonly #desks: Desk[];
  readonly #turns: LocalTurns;
  readonly #signatures = new LRUCache<string, string>({ max: MAX_SIGNATURES });
  #lastWrite: Promise<void> = Promise.resolve();
  #ended = false;

  constructor(private readonly options: LocalDispenserOptions) {
    this.#desks = Array.from({ length: options.workers }, () => new Desk());
    this.#turns = new LocalTurns(options.clock);
  }

  get load(): Load {
    return loadOf(this.#desks);
  }

  /** Leases the first sites in line. */
  start(): Promise<void> {
    return this.#write(() => {});
  }

  end(): void {
    this.#ended = true;
    for (const desk of this.#desks) desk.close();
    this.#turns.end();
    this.options.onEnd();
  }

  /** The line for one worker, numbered from 0. */
  connect(worker: number): Dispenser {
    const desk = this.#desks[worker];
    const { ledger, line, names, quota } = this.options;
    return {
      next: () => desk.next(),
      checkpoint: async (checkpoint, pages) => {
        await pages.flush();
        let strays = 0;
        await this.#write(() => {
          strays = fileCheckpoint(ledger, line, this.#desks, desk, checkpoint);
        });
        this.options.onCheckpoint(checkpoint, strays);
      },
      resolve: (host) => names.resolve(host),
      claim: async (signature, site) => {
        if (!this.#signatures.has(signature)) this.#signatures.set(signature, site);
        return this.#signatures.get(signature) ?? site;
      },
      enter: (lanes) => this.#turns.enter(lanes),
      leave: (lanes) => this.#turns.leave(lanes),
      reserve: () => quota.reserve(),
      settle: (used) => {
        quota.settle(used);
        if (quota.spent) this.end();
      },
      abandon: () => this.end(),
    };
  }

  /** One at a time, since each also changes the desks. */
  #write(change: () => void): Promise<void> {
    this.#lastWrite = this.#lastWrite.then(async () => {
      const { ledger, quota } = this.options;
      const upcoming = await ledger.write(() => {
        change();
        return this.#ended || quota.spent ? [] : this.#deal();
      });
      for (const desk of this.#desks) desk.publish();
      if (this.#desks.every((desk) => desk.held.size === 0)) this.end();
      for (const site of upcoming.filter(this.options.willFetch)) {
        this.options.names.resolve(hostOf(site)).catch(() => {}); // The site's worker will hear of it.
      }
    });
    return this.#lastWrite;
  }

  /** Fills the free places, each to the worker with the fewest sites. Gives the sites that come next. */
  #deal(): string[] {
    const { line, clock, sitesAtOnce, quietSince } = this.options;
    const emptiest = (): Desk => this.#desks.reduce((a, b) => (b.held.size < a.held.size ? b : a));
    const held = sum(this.#desks, (desk) => desk.held.size);
    for (const site of line.take(sitesAtOnce - held)) {
      const rules = line.rulesFor(site);
      if (rules !== undefined) emptiest().lease({ site, rules, quietSince }, clock.now());
    }
    const upcoming = line.peek(RESOLVED_AHEAD);
    if (upcoming.length > 0) recallOverdue(this.#desks, upcoming.length, clock.now());
    else if (emptiest().held.size === 0) this.#recallForIdleWorker();
    return upcoming;
  }

  #recallForIdleWorker(): void {
    const fullest = this.#desks.reduce((a, b) => (b.held.size > a.held.size ? b : a));
    const held = [...fullest.held].sort(([, a], [, b]) => b.queued - a.queued);
    if (held.length < 2 || held.some(([, { recalled }]) => recalled)) return;
    if (held[0][1].queued >= WORTH_MOVING) fullest.recall(held[0][0]);
  }
}
