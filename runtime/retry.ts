import { setTimeout as sleep } from "node:timers/promises";

/** How long a service that has answered before may be away, and one that never has. */
export const PATIENCE_MS = 60_000;
export const FIRST_PATIENCE_MS = 3000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 2000;

/**
 * Repeats `attempt` through failures that may pass, for `patienceMs` from the first of them. Pauses
 * double, and are drawn at random so that a cluster's processes do not all come back at once.
 */
export async function persist<T>(
  attempt: (isRepeat: boolean) => Promise<T>,
  mayPass: (error: unknown) => boolean,
  patienceMs: number,
): Promise<T> {
  let deadline: number | undefined;
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
    try {
      return await attempt(deadline !== undefined);
    } catch (error) {
      deadline ??= performance.now() + patienceMs;
      if (!mayPass(error)) throw error;
      await sleep(pauseMs * (0.5 + Math.random() / 2));
      if (performance.now() > deadline) throw error;
    }
  }
}
