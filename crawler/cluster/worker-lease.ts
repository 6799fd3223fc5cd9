// Both sides of a worker's lease: the worker renews it with heartbeats, and the scheduler revokes it when
// they stop.
import { setMaxListeners } from "node:events";
import { sleep, systemClock } from "../../runtime/clock.js";
import { getOrMake } from "../../runtime/collections.js";
import { WebBaseError } from "../../runtime/errors.js";
import { warn } from "../../runtime/warn.js";
import {
  type Change,
  type Coordinator,
  type Entry,
  mergeChanges,
} from "../../storage/coordinator/coordinator.js";
import { hasEnded } from "../../storage/coordinator/process.js";
import { WorkerSites } from "../schedule/site-assigner.js";
import { KEYS, type WorkerInfo } from "./protocol.js";

const BEATS_PER_LEASE = 5;

/** The monotonic clock misses a machine's sleep, and the wall clock can be set back; so both are read. */
function stopwatch(): () => number {
  const [monotonic, wall] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - monotonic, Date.now() - wall);
}

/**
 * A worker's membership of one pass, on which all its site leases depend. The scheduler revokes it no
 * sooner than `leaseMs` after the last heartbeat arrived. The worker gives it up `leaseMs` after that
 * heartbeat was sent, which is earlier, so two workers never both believe that they hold a site.
 */
export class WorkerLease {
  /** The error that ended it, if one did. Nothing may be published after this is set. */
  failure: { error: unknown } | undefined;
  readonly #closing = new AbortController();
  readonly #timer: NodeJS.Timeout;
  #beating = false;

  private constructor(
    readonly coordinator: Coordinator,
    readonly info: WorkerInfo,
    private readonly token: number,
    private sinceBeat: () => number,
  ) {
    setMaxListeners(0, this.signal);
    this.#timer = setInterval(() => void this.#beat(), info.leaseMs / BEATS_PER_LEASE);
  }

  /** `open` is the version of the pass's `open` entry. Returns undefined if that pass has closed. */
  static async begin(
    coordinator: Coordinator,
    info: WorkerInfo,
    open: number,
  ): Promise<WorkerLease | undefined> {
    const sinceBeat = stopwatch();
    const put = { [KEYS.lease(info.id)]: info, [KEYS.beat(info.id)]: true };
    await coordinator.apply({ expect: { [KEYS.open]: open }, put });
    const entry = await coordinator.get(KEYS.lease(info.id));
    return entry && new WorkerLease(coordinator, info, entry.version, sinceBeat);
  }

  /** Aborts when fetching must stop. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  /** Looks at the clock first, since after a freeze this may run before any timer does. */
  get closed(): boolean {
    if (this.sinceBeat() >= this.info.leaseMs) this.#lose();
    return this.signal.aborted;
  }

  /** Merged into a change, it makes that fail once the lease has been taken away. */
  get fence(): Change {
    return { expect: { [KEYS.lease(this.info.id)]: this.token } };
  }

  apply(change: Change): Promise<boolean> {
    return this.coordinator.apply(mergeChanges(change, this.fence));
  }

  /** Waits this long, or until it closes. */
  pause(ms: number): Promise<void> {
    return sleep(systemClock, ms, this.signal);
  }

  /** Stops fetching. Heartbeats go on, so that the last checkpoint can be made. */
  close(): void {
    this.#closing.abort();
  }

  fail(error: unknown): void {
    this.failure ??= { error };
    this.close();
  }

  /** Call it once no request is under way. If the coordinator cannot be told, the lease runs out instead. */
  async end(): Promise<void> {
    this.close();
    clearInterval(this.#timer);
    const { id } = this.info;
    await this.apply({ delete: [KEYS.lease(id), KEYS.beat(id)] }).catch(warn);
  }

  async #beat(): Promise<void> {
    if ((this.closed && this.failure !== undefined) || this.#beating) return;
    this.#beating = true;
    const sinceBeat = stopwatch();
    try {
      if (await this.apply({ put: { [KEYS.beat(this.info.id)]: true } })) this.sinceBeat = sinceBeat;
      else this.#lose();
    } catch (error) {
      this.fail(error);
    }
    this.#beating = false;
  }

  #lose(): void {
    if (this.failure !== undefined) return;
    const message = "this worker's lease ran out, so it stopped and dropped what it had not saved";
    this.fail(new WebBaseError("unavailable", "lease_lost", message));
  }
}

/** Allows for a worker's clock that runs a little slow, and for its last requests to close. */
const LEASE_MARGIN = 1.1;

/** The scheduler's record of one worker of a cluster. */
export class RegisteredWorker extends WorkerSites {
  /** Its lease has ended, so it will publish nothing more. */
  gone = false;
  /** The scheduler ended its lease; it did not leave by itself. */
  revoked = false;
  /** The version of its heartbeat, and when that was first seen, by this process's clock. */
  beat = { version: 0, seenAt: 0 };
  messagesSent = 0;
  /** How much of the pass's quota its checkpoints account for. */
  used = 0;

  constructor(readonly info: WorkerInfo) {
    super(info.sites, info.region);
  }

  get name(): string {
    return `worker ${this.info.process.pid} on ${this.info.process.host}`;
  }
}

/**
 * Tracks the workers that have joined a pass, and revokes the lease of any whose heartbeats stop. It
 * measures silence by its own clock, so the machines' clocks need not agree.
 */
export class WorkerRegistry {
  readonly #workers = new Map<string, RegisteredWorker>();

  constructor(private readonly coordinator: Coordinator) {}

  get workers(): RegisteredWorker[] {
    return [...this.#workers.values()];
  }

  async update(): Promise<void> {
    const askedAt = performance.now();
    const entries = new Map((await this.coordinator.list(KEYS.workers)).map((entry) => [entry.key, entry]));
    for (const { key, value } of entries.values() as Iterable<Entry<WorkerInfo>>)
      if (key.endsWith("/lease")) getOrMake(this.#workers, value.id, () => new RegisteredWorker(value));
    for (const [id, worker] of this.#workers) {
      const version = entries.get(KEYS.beat(id))?.version;
      if (version === undefined) worker.gone = true;
      else if (version !== worker.beat.version) worker.beat = { version, seenAt: performance.now() };
      else if (
        askedAt - worker.beat.seenAt > worker.info.leaseMs * LEASE_MARGIN ||
        hasEnded(worker.info.process)
      )
        await this.#revoke(worker);
    }
  }

  /** Forgets a worker that is gone. */
  async remove({ info }: RegisteredWorker): Promise<void> {
    const unread = await this.coordinator.list(KEYS.inbox(info.id));
    if (unread.length > 0) await this.coordinator.apply({ delete: unread.map(({ key }) => key) });
    this.#workers.delete(info.id);
  }

  /** Does nothing if a heartbeat has arrived since the last look. */
  async #revoke(worker: RegisteredWorker): Promise<void> {
    const { id } = worker.info;
    const expect = { [KEYS.beat(id)]: worker.beat.version };
    worker.revoked = await this.coordinator.apply({ expect, delete: [KEYS.lease(id), KEYS.beat(id)] });
    worker.gone = worker.revoked;
  }
}
