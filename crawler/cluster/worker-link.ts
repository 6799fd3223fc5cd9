import { hash } from "node:crypto";
import { Alarm, systemClock } from "../../runtime/clock.js";
import { liveHolders } from "../../storage/coordinator/lock.js";
import type { Ingest } from "../../storage/update/ingest.js";
import type { Checkpoint, Dispenser, News } from "../dispenser/dispenser.js";
import { CRAWL_LOCK, type Ledger } from "../frontier/ledger.js";
import type { Answer, NameService } from "../network/name-service.js";
import type { Lane } from "../politeness/turns.js";
import { KEYS, type Parcel, POLL_MS, pack, unpack } from "./protocol.js";
import { SharedQuota } from "./shared-quota.js";
import { SharedTurns } from "./shared-turns.js";
import { play } from "./steps.js";
import type { Tenure } from "./tenure.js";

/** A worker waits while the dispenser has this many of its checkpoints still to file. */
const MAX_UNFILED = 8;
const PARCELS_AT_ONCE = 64;
const POLLS_PER_ROUND = 5;

export interface WorkerLinkOptions {
  tenure: Tenure;
  /** The version of the pass's `open` entry. */
  open: number;
  /** The worker's own, which lasts as long as the tenure. */
  ledger: Ledger;
  names: NameService;
  hasQuota: boolean;
  onCheckpoint(checkpoint: Checkpoint): void;
}

/** A worker's line to the dispenser of a cluster. */
export class WorkerLink implements Dispenser {
  readonly #tenure: Tenure;
  readonly #turns: SharedTurns;
  readonly #quota: SharedQuota;
  readonly #news: News[] = [];
  readonly #alarm = new Alarm(systemClock);
  #reports = 0;
  #abandoned = false;

  constructor(private readonly options: WorkerLinkOptions) {
    this.#tenure = options.tenure;
    this.#turns = new SharedTurns(options.tenure);
    this.#quota = new SharedQuota(options.tenure);
    options.tenure.signal.addEventListener("abort", () => this.#alarm.ring());
  }

  /** Follows the coordinator until the tenure closes, and closes it when the pass is over. */
  async listen(): Promise<void> {
    const tenure = this.#tenure;
    try {
      for (let polls = 1; !tenure.closed; polls++) {
        if ((await tenure.coordinator.get(KEYS.open))?.version !== this.options.open) return tenure.close();
        if (polls % POLLS_PER_ROUND === 0) await this.#makeRounds();
        if (!(await this.#readInbox())) await tenure.pause(POLL_MS);
      }
    } catch (error) {
      tenure.fail(error);
    }
  }

  async next(): Promise<News | undefined> {
    while (!this.#tenure.closed && this.#news.length === 0) await this.#alarm.wait();
    return this.#tenure.closed ? undefined : this.#news.shift();
  }

  /** One transaction, under the fence. Nothing is awaited before the flush, or later pages would join it. */
  async checkpoint(checkpoint: Checkpoint, pages: Pick<Ingest, "flush">): Promise<void> {
    const { ledger, onCheckpoint } = this.options;
    const tenure = this.#tenure;
    // A site whose crawler threw looks finished. Publishing nothing more hands it to another worker.
    if (this.#abandoned || tenure.failure !== undefined) return;
    const key = KEYS.report(tenure.member.id, ++this.#reports);
    await Promise.all([
      pages.flush({ ...tenure.fence, put: { [key]: pack(checkpoint) } }),
      // Begun now, so that it comes before any lease that answers the checkpoint.
      ledger.write(() => {
        for (const changes of checkpoint.sites) ledger.apply(changes);
      }),
    ]);
    onCheckpoint(checkpoint);
    await this.#awaitFiling();
  }

  resolve(host: string): Promise<Answer> {
    return this.options.names.resolve(host);
  }

  async claim(signature: string, site: string): Promise<string> {
    const key = KEYS.signature(hash("sha256", signature, "base64url"));
    if (await this.#tenure.apply({ expect: { [key]: 0 }, put: { [key]: site } })) return site;
    return (await this.#tenure.coordinator.get<string>(key))?.value ?? site;
  }

  enter(lanes: readonly Lane[]): Promise<void> {
    return this.#turns.enter(lanes);
  }

  leave(lanes: readonly Lane[]): void {
    this.#turns.leave(lanes);
  }

  reserve(): Promise<boolean> {
    return this.#quota.reserve();
  }

  settle(used: boolean): void {
    this.#quota.settle(used);
  }

  abandon(): void {
    this.#abandoned = true;
    this.#tenure.close();
  }

  async #awaitFiling(): Promise<void> {
    const tenure = this.#tenure;
    if (this.#reports < MAX_UNFILED) return;
    const oldest = KEYS.report(tenure.member.id, this.#reports - MAX_UNFILED + 1);
    while (!tenure.closed && (await tenure.coordinator.get(oldest))) await tenure.pause(POLL_MS);
  }

  async #makeRounds(): Promise<void> {
    this.#turns.passOnIdle();
    if (this.options.hasQuota) await this.#quota.trade();
    if ((await liveHolders(this.#tenure.coordinator, CRAWL_LOCK)).size === 0) this.#tenure.close();
  }

  /** Says whether there was anything. A request for a lane is deleted before it is met, or a new one could be lost. */
  async #readInbox(): Promise<boolean> {
    const { ledger } = this.options;
    const { coordinator, member } = this.#tenure;
    const entries = await coordinator.list<Uint8Array | string>(KEYS.inbox(member.id), {
      limit: PARCELS_AT_ONCE,
    });
    if (entries.length === 0) return false;
    await coordinator.apply({ delete: entries.map(({ key }) => key) });
    for (const { value } of entries) {
      if (typeof value === "string") this.#turns.passOn(value);
      else {
        const { steps, news } = unpack<Parcel>(value);
        await ledger.write(() => play(ledger, steps));
        if (news !== undefined) this.#hear(news);
      }
    }
    return true;
  }

  #hear(news: News): void {
    for (const lease of news.leases) lease.quietSince += Date.now();
    this.#news.push(news);
    this.#alarm.ring();
  }
}
