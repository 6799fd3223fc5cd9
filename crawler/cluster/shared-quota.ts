import { sum } from "../../runtime/collections.js";
import { type Coordinator, update } from "../../storage/coordinator/coordinator.js";
import type { Quota } from "../dispenser/quota.js";
import { KEYS, POLL_MS } from "./protocol.js";
import type { Tenure } from "./tenure.js";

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

/** For a worker that is gone: what it drew and never published goes back to the others. */
export async function closeShare(coordinator: Coordinator, worker: string, used: number): Promise<void> {
  await update<QuotaState>(
    coordinator,
    KEYS.quota,
    (state) => state && { ...state, shares: { ...state.shares, [worker]: { drawn: used, used } } },
  );
}

/** One worker's hold on a limit that all share. It draws in lots, which shrink as the limit nears. */
export class SharedQuota implements Quota {
  #drawn = 0;
  #reserved = 0;
  #used = 0;
  #spent = false;
  #waiting = 0;
  #trading: Promise<void> | undefined;

  constructor(private readonly tenure: Tenure) {}

  async reserve(): Promise<boolean> {
    this.#waiting++;
    while (!this.#spent && !this.tenure.closed && this.#spare <= 0) {
      await this.trade();
      if (!this.#spent && this.#spare <= 0) await this.tenure.pause(POLL_MS / 2);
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
  trade(): Promise<void> {
    this.#trading ??= this.#trade()
      .catch((error) => this.tenure.fail(error))
      .finally(() => {
        this.#trading = undefined;
      });
    return this.#trading;
  }

  get #spare(): number {
    return this.#drawn - this.#used - this.#reserved;
  }

  async #trade(): Promise<void> {
    const { tenure } = this;
    const { id } = tenure.member;
    this.#drawn = this.#used + this.#reserved;
    while (!tenure.closed) {
      const entry = await tenure.coordinator.get<QuotaState>(KEYS.quota);
      if (entry === undefined) return;
      const { [id]: old, ...others } = entry.value.shares;
      const left = entry.value.limit - sum(Object.values(others), ({ drawn }) => drawn) - this.#drawn;
      const lot = this.#waiting > 0 ? Math.min(MAX_DRAW, Math.ceil(Math.max(0, left) * DRAW_SHARE)) : 0;
      const mine = { drawn: this.#drawn + lot, used: this.#used };
      const state = { ...entry.value, shares: { ...others, [id]: mine } };
      const same = old?.drawn === mine.drawn && old.used === mine.used;
      if (
        !same &&
        !(await tenure.apply({ expect: { [KEYS.quota]: entry.version }, put: { [KEYS.quota]: state } }))
      )
        continue;
      this.#drawn = mine.drawn;
      this.#spent = isSpent(state);
      return;
    }
  }
}
