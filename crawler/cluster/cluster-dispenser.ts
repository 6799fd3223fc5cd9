import { setTimeout as sleep } from "node:timers/promises";
import { formatCount } from "../../runtime/units.js";
import type { Change, Coordinator } from "../../storage/coordinator/coordinator.js";
import { applyLocked, type Lock, liveHolders, WORKER_LOCKS } from "../../storage/coordinator/lock.js";
import { deliverLinks, fileCheckpoint, loadOf } from "../dispenser/desks.js";
import type { Checkpoint, Load } from "../dispenser/dispenser.js";
import type { SiteLine } from "../dispenser/site-line.js";
import { pagesIn } from "../outcome.js";
import type { SiteRules } from "../settings.js";
import { Dealer } from "./dealer.js";
import { clearPass, takeUndelivered } from "./handover.js";
import { ParcelSender } from "./parcel-sender.js";
import { KEYS, type Orders, POLL_MS, pack, unpack } from "./protocol.js";
import { Roster, type Seat } from "./roster.js";
import type { SharedLedger } from "./shared-ledger.js";
import { closeShare, isQuotaSpent, newQuota } from "./shared-quota.js";

/** How long a worker that seems to run is waited for before the first deal. */
const GATHER_MS = 5000;
const LONELY_MS = 3000;

export interface ClusterDispenserOptions {
  coordinator: Coordinator;
  /** The crawl lock, which guards every write. */
  lock: Lock;
  ledger: SharedLedger;
  line: SiteLine;
  orders: Orders;
  quota: number;
  sitesAtOnce: number;
  quietSince: number;
  signal?: AbortSignal;
  onCheckpoint(checkpoint: Checkpoint, strays: number): void;
  onNotice(message: string): void;
}

/** Hands out the sites of one pass to the workers of a cluster, and files their checkpoints. It fetches nothing. */
export class ClusterDispenser {
  readonly #roster: Roster;
  readonly #parcels: ParcelSender;
  readonly #dealer: Dealer;
  /** No request that the ledger does not know of was made after this time. */
  #quietSince: number;
  #aloneSince: number | undefined = performance.now();

  constructor(private readonly options: ClusterDispenserOptions) {
    this.#roster = new Roster(options.coordinator);
    this.#parcels = new ParcelSender(options.ledger, (change) => this.#apply(change));
    this.#dealer = new Dealer({
      ...options,
      keeperOf: (site) => this.#parcels.keeperOf(site),
      lease: (seat, site, rules) => this.#lease(seat, site, rules),
    });
    this.#quietSince = options.quietSince;
  }

  get load(): Load {
    return loadOf(this.#roster.seats);
  }

  /** Until no site has work, the quota is spent or the signal aborts; and then until every worker has left. */
  async run(): Promise<void> {
    const { coordinator, lock, ledger, line, orders, quota } = this.options;
    await ledger.write(() => deliverLinks(line, [], takeUndelivered(ledger)));
    if (await this.#isOver()) return;
    await this.#apply({
      put: { [KEYS.open]: true, [KEYS.orders]: pack(orders), [KEYS.quota]: newQuota(quota) },
    });
    for (await this.#gather(); !(await this.#isOver()); await sleep(POLL_MS)) {
      await this.#collect();
      await this.#deal();
    }
    await this.#apply({ delete: [KEYS.open] });
    for (await this.#collect(); this.#roster.seats.length > 0; await this.#collect()) await sleep(POLL_MS);
    await clearPass(coordinator, lock);
    await ledger.shortenLog();
  }

  /** Lets the running workers join, so that the first is not dealt everything. */
  async #gather(): Promise<void> {
    const running = (await liveHolders(this.options.coordinator, WORKER_LOCKS)).size;
    const deadline = performance.now() + GATHER_MS;
    while (this.#roster.seats.length < running && performance.now() < deadline) {
      await sleep(POLL_MS / 4);
      await this.#roster.update();
    }
  }

  async #isOver(): Promise<boolean> {
    const { coordinator, line, signal, orders } = this.options;
    if (signal?.aborted || (line.peek(1).length === 0 && this.load.sites === 0)) return true;
    return orders.settings.hasQuota && isQuotaSpent(coordinator);
  }

  /** Who is gone is settled before their checkpoints are read, so that none comes after the last reading. */
  async #collect(): Promise<void> {
    const { coordinator, ledger, line, onCheckpoint } = this.options;
    await this.#roster.update();
    const { seats } = this.#roster;
    const lists = await Promise.all(
      seats.map(({ member }) => coordinator.list<Uint8Array>(KEYS.reportsOf(member.id))),
    );
    const keys = lists.flat().map(({ key }) => key);
    const file = (): void => {
      for (const [index, seat] of seats.entries()) {
        for (const { value } of lists[index]) {
          const checkpoint = unpack<Checkpoint>(value);
          this.#account(seat, checkpoint);
          onCheckpoint(checkpoint, fileCheckpoint(ledger, line, seats, seat, checkpoint));
        }
      }
    };
    if (keys.length > 0) await ledger.write(file, { delete: keys });
    for (const seat of seats.filter(({ gone }) => gone)) await this.#retire(seat);
  }

  #account(seat: Seat, { sites, outcomes, requests }: Checkpoint): void {
    // A site that was recalled must not go straight back.
    for (const { site, release } of sites) if (release === "interrupted") this.#parcels.forget(site);
    seat.used += this.options.orders.settings.round > 0 ? requests : pagesIn(outcomes);
  }

  async #retire(seat: Seat): Promise<void> {
    const { coordinator, ledger, line, orders, onNotice } = this.options;
    if (seat.held.size > 0) {
      this.#quietSince = Date.now();
      if (seat.revoked)
        onNotice(`${seat.name} is gone; others will go on with its ${formatCount(seat.held.size, "site")}`);
      await ledger.write(() => {
        for (const site of seat.held.keys()) line.join(site);
      });
    }
    if (orders.settings.hasQuota) await closeShare(coordinator, seat.member.id, seat.used);
    await this.#roster.remove(seat);
  }

  async #deal(): Promise<void> {
    const { seats } = this.#roster;
    await this.options.ledger.write(() => this.#dealer.deal(seats));
    for (const seat of seats) await this.#parcels.deliver(seat);
    if (seats.length > 0) this.#aloneSince = performance.now();
    else if (this.#aloneSince !== undefined && performance.now() - this.#aloneSince > LONELY_MS) {
      this.#aloneSince = undefined;
      this.options.onNotice(
        "the sites are queued, but no worker is running; start webbase worker with the same --repo",
      );
    }
  }

  /** Clocks differ between machines, so `quietSince` goes out as minus the time that the site has surely rested. */
  #lease(seat: Seat, site: string, rules: SiteRules): void {
    const now = Date.now();
    const visited = (this.options.ledger.site(site)?.lastRequestAt ?? 0) > 0;
    seat.lease({ site, rules, quietSince: visited ? 0 : this.#quietSince - now }, now);
  }

  #apply(change: Change): Promise<void> {
    return applyLocked(this.options.coordinator, this.options.lock, change);
  }
}
