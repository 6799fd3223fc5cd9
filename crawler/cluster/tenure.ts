import { setMaxListeners } from "node:events";
import { sleep, systemClock } from "../../runtime/clock.js";
import { WebBaseError } from "../../runtime/errors.js";
import { type Change, type Coordinator, mergeChanges } from "../../storage/coordinator/coordinator.js";
import { KEYS, type Member } from "./protocol.js";

const BEATS_PER_LEASE = 5;

/** The monotonic clock misses a machine's sleep, and the wall clock can be set back; so both are read. */
function stopwatch(): () => number {
  const [monotonic, wall] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - monotonic, Date.now() - wall);
}

/**
 * A worker's place in one pass, which all its leases hang on. The dispenser ends it no sooner than
 * `leaseMs` after the last heartbeat arrived. The worker gives it up `leaseMs` after that heartbeat was
 * sent, which is earlier; so two workers never both believe that they hold a site.
 */
export class Tenure {
  /** Why it ended, if not in order. Nothing may be published after this is set. */
  failure: { error: unknown } | undefined;
  readonly #closing = new AbortController();
  readonly #timer: NodeJS.Timeout;
  #beating = false;

  private constructor(
    readonly coordinator: Coordinator,
    readonly member: Member,
    private readonly token: number,
    private sinceBeat: () => number,
  ) {
    setMaxListeners(0, this.signal);
    this.#timer = setInterval(() => void this.#beat(), member.leaseMs / BEATS_PER_LEASE);
  }

  /** Undefined if the pass, of which `open` is the version, has closed. */
  static async begin(coordinator: Coordinator, member: Member, open: number): Promise<Tenure | undefined> {
    const sinceBeat = stopwatch();
    const put = { [KEYS.lease(member.id)]: member, [KEYS.beat(member.id)]: true };
    await coordinator.apply({ expect: { [KEYS.open]: open }, put });
    const lease = await coordinator.get(KEYS.lease(member.id));
    return lease && new Tenure(coordinator, member, lease.version, sinceBeat);
  }

  /** Aborts when fetching must stop. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  /** Looks at the clock first, since after a freeze this may run before any timer does. */
  get closed(): boolean {
    if (this.sinceBeat() >= this.member.leaseMs) this.#lose();
    return this.signal.aborted;
  }

  /** Merged into a change, it makes that fail once the lease has been taken away. */
  get fence(): Change {
    return { expect: { [KEYS.lease(this.member.id)]: this.token } };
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
    const { id } = this.member;
    await this.apply({ delete: [KEYS.lease(id), KEYS.beat(id)] }).catch(() => {});
  }

  async #beat(): Promise<void> {
    if ((this.closed && this.failure !== undefined) || this.#beating) return;
    this.#beating = true;
    const sinceBeat = stopwatch();
    try {
      if (await this.apply({ put: { [KEYS.beat(this.member.id)]: true } })) this.sinceBeat = sinceBeat;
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
