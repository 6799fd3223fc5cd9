// One limit on pages for all of a cluster's workers, kept in the coordinator.
import { sum } from "../../runtime/collections.js";
import { type Coordinator, update } from "../../storage/coordinator/coordinator.js";
import type { PageQuota } from "../schedule/page-quota.js";
import { KEYS, POLL_MS } from "./protocol.js";
import type { WorkerLease } from "./worker-lease.js";

/** A worker takes at most this much at a time, and at most this part of what is left. */
const MAX_DRAW = 1024;
const DRAW_SHARE = 1 / 16;

/** What each worker has drawn from a pass's limit, and how much of that is known to be used. */
interface QuotaState {
  limit: number;
  shares: Record<string, { drawn: number; used: number }>;
}

export function newQuota(limit: number): QuotaState {
  return { limit, shares: {} };
}

function isSpent({ limit, shares }: QuotaState): boolean {
  return sum(Object.values(shares), ({ used }) => used) >= limit;
}

export async function isQuotaSpent(coordinator: Coordinator): Promise<boolean> {
  const entry = await coordinator.get<QuotaState>(KEYS.quota);
  return entry !== undefined && isSpent(entry.value);
}

/** For a worker that is gone: returns to the others whatever it drew but did not use in a saved checkpoint. */
export async function closeShare(coordinator: Coordinator, worker: string, used: number): Promise<void> {
  await update<QuotaState>(
    coordinator,
    KEYS.quota,
    (state) => state && { ...state, shares: { ...state.shares, [worker]: { drawn: used, used } } },
  );
}

/** One worker's part of the shared limit. It draws pages in portions, which shrink as the limit comes near. */
export class SharedPageQuota implements PageQuota {
  #drawn = 0;
  #reserved = 0;
  #used = 0;
  #spent = false;
  #waiting = 0;
  #rebalancing: Promise<void> | undefined;

  constructor(private readonly lease: WorkerLease) {}

  async reserve(): Promise<boolean> {
    this.#waiting++;
    while (!this.#spent && !this.lease.closed && this.#spare <= 0) {
      await this.rebalance();
      if (!this.#spent && this.#spare <= 0) await this.lease.pause(POLL_MS / 2);
    }
    this.#waiting--;
    if (this.#spare <= 0) return false;
    this.#reserved++;
    return true;
  }

  settle(used: boolean): void {
    this.#reserved--;
    if (used) this.#used++;
  }

  /** Tells the others what was used, and gives back the rest; then draws again if anyone here waits. */
  rebalance(): Promise<void> {
    this.#rebalancing ??= this.#rebalance()
      .catch((error) => this.lease.fail(error))
      .finally(() => {
        this.#rebalancing = undefined;
      });
    return this.#rebalancing;
  }

  get #spare(): number {
    return this.#drawn - this.#used - this.#reserved;
  }

  async #rebalance(): Promise<void> {
    const { lease } = this;
    const { id } = lease.info;
    this.#drawn = this.#used + this.#reserved;
    while (!lease.closed) {
      const entry = await lease.coordinator.get<QuotaState>(KEYS.quota);
      if (entry === undefined) return;
      const { [id]: old, ...others } = entry.value.shares;
      const left = entry.value.limit - sum(Object.values(others), ({ drawn }) => drawn) - this.#drawn;
      const portion = this.#waiting > 0 ? Math.min(MAX_DRAW, Math.ceil(Math.max(0, left) * DRAW_SHARE)) : 0;
      const mine = { drawn: this.#drawn + portion, used: this.#used };
      const state = { ...entry.value, shares: { ...others, [id]: mine } };
      const same = old?.drawn === mine.drawn && old.used === mine.used;
      if (
        !same &&
        !(await lease.apply({ expect: { [KEYS.quota]: entry.version }, put: { [KEYS.quota]: state } }))
      )
        continue;
      this.#drawn = mine.drawn;
      this.#spent = isSpent(state);
      return;
    }
  }
}
