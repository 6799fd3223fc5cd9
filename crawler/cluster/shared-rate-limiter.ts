import { systemClock } from "../../runtime/clock.js";
import type { Change } from "../../storage/coordinator/coordinator.js";
import { type HostRateLimiter, LocalRateLimiter, type RateLimit } from "../schedule/politeness.js";
import { KEYS, POLL_MS } from "./protocol.js";
import type { WorkerLease } from "./worker-lease.js";

const IDLE_MS = 30_000;
/** A worker keeps a limit at least this long, so that under a short delay it does not change owner at every request. */
const LEAST_HOLD_MS = 1000;
const LONGEST_POLL_MS = 5000;

interface RateLimitState {
  /** The first worker owns the limit, and the others wait for it. */
  queue: string[];
  gapMs: number;
  /** Its last owner is gone and may have made a request just now, so the new one must wait out one gap. */
  unrested?: boolean;
}

/** A waiting worker polls less often when the gap is long, and when it is far back in the queue. */
function pollMs({ queue, gapMs }: RateLimitState, worker: string): number {
  return Math.min(LONGEST_POLL_MS, queue.indexOf(worker) * Math.max(POLL_MS / 2, gapMs / 4));
}

/**
 * Keeps the delay for a server address or a domain across workers. One worker at a time owns each limit,
 * and spaces its own requests without asking the coordinator. When another worker wants the limit, the
 * handover waits in the local queue like a request, so it happens only after the gap that follows the last
 * request.
 */
export class SharedRateLimiter implements HostRateLimiter {
  readonly #local = new LocalRateLimiter(systemClock);
  readonly #held = new Map<string, { since: number; usedAt: number }>();
  readonly #handingOver = new Set<string>();

  constructor(private readonly lease: WorkerLease) {
    lease.signal.addEventListener("abort", () => this.#local.end());
  }

  async enter(limits: readonly RateLimit[]): Promise<void> {
    for (const limit of limits) {
      await this.#local.enter([limit]);
      if (!this.#held.has(limit.key)) await this.#acquire(limit).catch((error) => this.lease.fail(error));
      const now = performance.now();
      this.#held.set(limit.key, { since: this.#held.get(limit.key)?.since ?? now, usedAt: now });
    }
  }

  leave(limits: readonly RateLimit[]): void {
    this.#local.leave(limits);
  }

  /** Gives up ownership of a limit, after the local requests that already wait for it. */
  handOver(key: string): void {
    if (this.#handingOver.has(key)) return;
    this.#handingOver.add(key);
    const limits = [{ key, gapMs: 0 }];
    const now = performance.now();
    this.lease
      .pause(Math.max(0, (this.#held.get(key)?.since ?? now) + LEAST_HOLD_MS - now))
      .then(() => this.#local.enter(limits))
      .then(() => this.#release(key))
      .then(
        () => this.#local.leave(limits),
        (error) => this.lease.fail(error),
      );
  }

  handOverIdle(): void {
    for (const [key, { usedAt }] of this.#held) if (performance.now() - usedAt > IDLE_MS) this.handOver(key);
  }

  async #acquire({ key, gapMs }: RateLimit): Promise<void> {
    const { lease } = this;
    const { id } = lease.info;
    while (!lease.closed) {
      const { state = { queue: [], gapMs }, write } = await this.#read(key);
      const [holder, ...waiting] = state.queue;
      const joined = { ...state, queue: [...state.queue, id], gapMs: Math.max(gapMs, state.gapMs) };
      if (holder === id) {
        if (state.unrested) await lease.pause(state.gapMs + 1);
        if (waiting.length > 0) this.handOver(key);
        return;
      }
      if (holder === undefined) await write(joined);
      else if (!waiting.includes(id)) await write(joined, { [KEYS.limitWanted(holder, key)]: key });
      else if (await lease.coordinator.get(KEYS.lease(holder))) await lease.pause(pollMs(state, id));
      else await write({ ...state, queue: waiting, unrested: true });
    }
  }

  async #release(key: string): Promise<void> {
    this.#handingOver.delete(key);
    this.#held.delete(key);
    while (!this.lease.closed) {
      const { state, write } = await this.#read(key);
      if (state?.queue[0] !== this.lease.info.id) return;
      if (await write({ queue: state.queue.slice(1), gapMs: state.gapMs })) return;
    }
  }

  /** The returned `write` fails if the limit's state has changed since this read. */
  async #read(limitKey: string): Promise<{
    state?: RateLimitState;
    write(state: RateLimitState, more?: Change["put"]): Promise<boolean>;
  }> {
    const key = KEYS.rateLimit(limitKey);
    const entry = await this.lease.coordinator.get<RateLimitState>(key);
    const expect = { [key]: entry?.version ?? 0 };
    return {
      state: entry?.value,
      write: (state, more) =>
        this.lease.apply(
          state.queue.length === 0 ? { expect, delete: [key] } : { expect, put: { [key]: state, ...more } },
        ),
    };
  }
}
