import { warn } from "../../runtime/warn.js";
import type { Store } from "../../storage/store.js";

const MAX_PIN_INTERVAL_MS = 60_000;
const MIN_PIN_INTERVAL_MS = 100;
/** How long a one-off scan has to come back for its snapshot after an interruption. */
const LINGER_MS = 15_000;

/** Releases a snapshot: after a while if `linger` is set, otherwise at once. */
export type ReleaseSnapshot = (linger: boolean) => Promise<void>;

/**
 * Keeps the snapshots that streams are reading from being dropped. A resumable stream pins its snapshot,
 * which lasts beyond this process. A one-off scan only takes a hold, which does not.
 */
export class SnapshotPins {
  readonly #lingering = new Map<NodeJS.Timeout, () => Promise<void>>();

  constructor(private readonly store: Store) {}

  /** Throws `unknown_snapshot` if the snapshot has been dropped already. */
  acquire(snapshot: number, resumable: boolean): Promise<ReleaseSnapshot> {
    return resumable ? this.#pin(snapshot) : this.#hold(snapshot);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#lingering.values()].map((release) => release()));
  }

  async #pin(snapshot: number): Promise<ReleaseSnapshot> {
    const { snapshots, settings } = this.store;
    await snapshots.pin(snapshot);
    // If an operator drops the snapshot, the stream's next read says so.
    const refresh = (): Promise<void> => snapshots.pin(snapshot).catch(() => {});
    const intervalMs = Math.min(MAX_PIN_INTERVAL_MS, Math.max(MIN_PIN_INTERVAL_MS, settings.pinMs / 3));
    const timer = setInterval(refresh, intervalMs).unref();
    return async () => clearInterval(timer);
  }

  async #hold(snapshot: number): Promise<ReleaseSnapshot> {
    const hold = await this.store.snapshots.hold(snapshot);
    return async (linger) => {
      if (!linger) return hold.release();
      const release = (): Promise<void> => {
        clearTimeout(timer);
        this.#lingering.delete(timer);
        // A hold that cannot be released ends with this process.
        return hold.release().catch(warn);
      };
      const timer = setTimeout(release, LINGER_MS).unref();
      this.#lingering.set(timer, release);
    };
  }
}
