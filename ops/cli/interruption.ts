import { constants } from "node:os";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;
const GRACE_MS = 10_000;

/** The reason of an `interruption`. */
export class Interrupted extends Error {
  /** What a shell reports for a command that this signal ended. */
  readonly exitStatus: number;

  constructor(signal: (typeof SIGNALS)[number]) {
    super(`interrupted by ${signal}`);
    this.exitStatus = 128 + constants.signals[signal];
  }
}

/** Aborts at SIGINT or SIGTERM, so that the command can stop cleanly. A second signal, or a long wait, ends the process. */
export function interruption(graceMs = GRACE_MS): AbortSignal {
  const controller = new AbortController();
  const interrupt = (signal: (typeof SIGNALS)[number]): void => {
    for (const each of SIGNALS) process.off(each, interrupt);
    setTimeout(() => process.kill(process.pid, signal), graceMs).unref();
    controller.abort(new Interrupted(signal));
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  return controller.signal;
}
