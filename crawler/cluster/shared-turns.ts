import { systemClock } from "../../runtime/clock.js";
import type { Change } from "../../storage/coordinator/coordinator.js";
import { type Lane, LocalTurns, type Turns } from "../politeness/turns.js";
import { KEYS, POLL_MS } from "./protocol.js";
import type { Tenure } from "./tenure.js";

const IDLE_MS = 30_000;
/** A worker keeps a lane at least this long, so that under a short delay it does not change hands at every request. */
const LEAST_HOLD_MS = 1000;
const LONGEST_POLL_MS = 5000;

interface LaneState {
  /** The first worker holds the lane, and the others wait for it. */
  queue: string[];
  gapMs: number;
  /** It was taken from a worker that is gone, whose last request may have been just now. */
  unrested?: boolean;
}

/** A worker asks less often, the longer the gaps and the further back it stands. */
function pollMs({ queue, gapMs }: LaneState, worker: string): number {
  return Math.min(LONGEST_POLL_MS, queue.indexOf(worker) * Math.max(POLL_MS / 2, gapMs / 4));
}

/**
 * Turns at an address or a domain, across workers. One worker at a time holds a lane, and orders its own
 * requests there at no cost. When another asks for the lane, passing it on takes a turn like any request,
 * and so comes after the gap that the last one is owed.
 */
export class SharedTurns implements Turns {
  readonly #local = new LocalTurns(systemClock);
  readonly #held = new Map<string, { since: number; usedAt: number }>();
  readonly #passing = new Set<string>();

  constructor(private readonly tenure: Tenure) {
    tenure.signal.addEventListener("abort", () => this.#local.end());
  }

  async enter(lanes: readonly Lane[]): Promise<void> {
    for (const lane of lanes) {
      await this.#local.enter([lane]);
      if (!this.#held.has(lane.key)) await this.#acquire(lane).catch((error) => this.tenure.fail(error));
      const now = performance.now();
      this.#held.set(lane.key, { since: this.#held.get(lane.key)?.since ?? now, usedAt: now });
    }
  }

  leave(lanes: readonly Lane[]): void {
    this.#local.leave(lanes);
  }

  /** Gives the lane up, after the requests that wait for it here. */
  passOn(key: string): void {
    if (this.#passing.has(key)) return;
    this.#passing.add(key);
    const lanes = [{ key, gapMs: 0 }];
    const now = performance.now();
    this.tenure
      .pause(Math.max(0, (this.#held.get(key)?.since ?? now) + LEAST_HOLD_MS - now))
      .then(() => this.#local.enter(lanes))
      .then(() => this.#release(key))
      .then(
        () => this.#local.leave(lanes),
        (error) => this.tenure.fail(error),
      );
  }

  passOnIdle(): void {
    for (const [key, { usedAt }] of this.#held) if (performance.now() - usedAt > IDLE_MS) this.passOn(key);
  }

  async #acquire({ key, gapMs }: Lane): Promise<void> {
    const { tenure } = this;
    const { id } = tenure.member;
    while (!tenure.closed) {
      const { state = { queue: [], gapMs }, write } = await this.#read(key);
      const [holder, ...waiting] = state.queue;
      const joined = { ...state, queue: [...state.queue, id], gapMs: Math.max(gapMs, state.gapMs) };
      if (holder === id) {
        if (state.unrested) await tenure.pause(state.gapMs + 1);
        if (waiting.length > 0) this.passOn(key);
        return;
      }
      if (holder === undefined) await write(joined);
      else if (!waiting.includes(id)) await write(joined, { [KEYS.laneWanted(holder, key)]: key });
      else if (await tenure.coordinator.get(KEYS.lease(holder))) await tenure.pause(pollMs(state, id));
      else await write({ ...state, queue: waiting, unrested: true });
    }
  }

  async #release(key: string): Promise<void> {
    this.#passing.delete(key);
    this.#held.delete(key);
    while (!this.tenure.closed) {
      const { state, write } = await this.#read(key);
      if (state?.queue[0] !== this.tenure.member.id) return;
      if (await write({ queue: state.queue.slice(1), gapMs: state.gapMs })) return;
    }
  }

  /** `write` fails if the lane has changed since. */
  async #read(
    lane: string,
  ): Promise<{ state?: LaneState; write(state: LaneState, more?: Change["put"]): Promise<boolean> }> {
    const key = KEYS.lane(lane);
    const entry = await this.tenure.coordinator.get<LaneState>(key);
    const expect = { [key]: entry?.version ?? 0 };
    return {
      state: entry?.value,
      write: (state, more) =>
        this.tenure.apply(
          state.queue.length === 0 ? { expect, delete: [key] } : { expect, put: { [key]: state, ...more } },
        ),
    };
  }
}
