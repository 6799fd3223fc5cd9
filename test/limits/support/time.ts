// Limits on time are tested at their real values, on clocks that the tests move. Sockets and disks stay real.
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import { expect, onTestFinished, vi } from "vitest";

/** Stops these clocks until the test ends; `vi.advanceTimersByTime` moves them. */
export function stopClocks(...toFake) {
  vi.useFakeTimers({ toFake });
  onTestFinished(() => void vi.useRealTimers());
}

/** Replaces a function of one of Node's modules until the test ends, for ES imports too. */
export function replaceBuiltin(module, name, replacement) {
  const original = module[name];
  module[name] = replacement;
  syncBuiltinESMExports();
  onTestFinished(() => {
    module[name] = original;
    syncBuiltinESMExports();
  });
}

/**
 * Makes each sleep end at once, having moved `performance.now()` on by its length, or by `leastMs`. The
 * result lists the `sleeps`; its `after(ms, action)` runs an action in the sleep that passes that time.
 */
export function skipSleeps({ leastMs = 0 } = {}) {
  const sleeps = [];
  let alarms = [];
  stopClocks("performance");
  replaceBuiltin(timers, "setTimeout", async (ms, value) => {
    sleeps.push(ms);
    vi.advanceTimersByTime(Math.max(ms, leastMs));
    const due = alarms.filter(({ at }) => at <= performance.now());
    alarms = alarms.filter((alarm) => !due.includes(alarm));
    for (const { action } of due) await action();
    return timers.setImmediate(value);
  });
  const after = (ms, action) => alarms.push({ at: performance.now() + ms, action });
  return { sleeps, after };
}

/** The error that `work` ends with, and how long it took by `performance.now()`. */
export async function failureOf(work) {
  const start = performance.now();
  const error = await work().then(
    () => expect.unreachable("it should have failed"),
    (caught) => caught,
  );
  return { error, ms: performance.now() - start };
}

/** Waits for a condition without the help of any clock that may be stopped. */
export async function until(condition) {
  while (!(await condition())) await timers.scheduler.wait(2);
}

/** Time enough for something that must not happen to show itself. A slow machine can only hide a fault. */
export function aMoment() {
  return timers.scheduler.wait(100);
}

/** Whether the promise is still open after `aMoment`. */
export function isWaiting(promise) {
  const settled = () => false;
  return Promise.race([promise.then(settled, settled), aMoment().then(() => true)]);
}
