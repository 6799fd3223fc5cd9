import { setTimeout as sleep } from "node:timers/promises";
import { WebBaseError } from "../../runtime/errors.js";
import type { Snapshots } from "../read/snapshots.js";
import { commit } from "./commit.js";
import { asWriter } from "./draft.js";
import { dropSnapshots, isKept } from "./drop.js";

const INTERVAL_MS = 1000;
/** Long enough for any reader of an increment's snapshot to finish, or to pin it. */
const INCREMENT_KEPT_MS = 30_000;
const COMMITS_PER_DROP = 10;

async function dropOldIncrements(snapshots: Snapshots): Promise<void> {
  const before = (await snapshots.parts.coordinator.now()) - INCREMENT_KEPT_MS;
  await asWriter(
    snapshots.parts,
    "a commit",
    (lock) =>
      dropSnapshots(
        snapshots,
        lock,
        (each) => each.reason === "increment" && each.createdAt < before && !isKept(each),
      ),
    0,
  );
}

/**
 * The incremental update: commits whatever is pending, every second, until `stop`. A busy writer or a
 * missing node only delays it. Any other failure ends it, and `stop` throws that.
 */
export function commitContinuously(snapshots: Snapshots): { stop(): Promise<void> } {
  const stopping = new AbortController();
  const loop = async (): Promise<void> => {
    let commits = 0;
    while (await sleep(INTERVAL_MS, true, { signal: stopping.signal }).catch(() => false)) {
      try {
        const { captures } = await commit(snapshots, { increment: true, waitMs: 0 });
        if (captures > 0 && ++commits % COMMITS_PER_DROP === 0) await dropOldIncrements(snapshots);
      } catch (error) {
        if (!(error instanceof WebBaseError && error.kind === "unavailable")) throw error;
      }
    }
  };
  const running = loop();
  running.catch(() => {}); // Reported by `stop`.
  return {
    stop() {
      stopping.abort();
      return running;
    },
  };
}
