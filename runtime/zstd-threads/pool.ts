// Compresses and inflates on other cores. When every zstd thread is full, a job runs in the calling thread instead.
// These threads take jobs through shared memory and not through threads.ts, since a message costs as much as a job.
import { availableParallelism } from "node:os";
import { joinedLength } from "../zstd.js";
import { INFLATE, SLOT_BYTES } from "./ring.js";
import { type Job, runHere, ZstdThread } from "./thread.js";

/** About what starting a thread costs. A caller with less work than this never gets one. */
const START_AFTER_MS = 20;
/** Leaves room for input that grows when it is compressed. */
const MAX_JOB_BYTES = SLOT_BYTES - 2 ** 13;

let maxThreads = Math.min(4, availableParallelism() - 1);
let threads: ZstdThread[] = [];
let ownWorkMs = 0;
/** The calls of `suspendZstdThreads` that are in force. */
let suspensions = 0;

function addThread(): void {
  try {
    threads.push(new ZstdThread());
  } catch {
    maxThreads = 0; // Threads are not allowed here, or a bundler has left their file behind.
  }
}

async function run(job: Job): Promise<Buffer> {
  if (suspensions > 0 || Math.max(joinedLength(job.parts), job.end) > MAX_JOB_BYTES) return runHere(job);
  for (const thread of threads) {
    if (thread.state === "failed") maxThreads = 0;
    if (thread.state !== "running") threads = threads.filter((other) => other !== thread);
    const result = thread.state === "running" ? thread.offer(job) : undefined;
    if (result !== undefined) return result;
  }
  const began = performance.now();
  const result = runHere(job);
  if (threads.every(({ started }) => started)) ownWorkMs += performance.now() - began;
  if (ownWorkMs >= START_AFTER_MS && threads.length < maxThreads) {
    ownWorkMs = 0;
    addThread();
  }
  return result;
}

/** For a caller that keeps every core busy itself: jobs run in the calling thread, until the returned function is called. */
export function suspendZstdThreads(): () => void {
  suspensions++;
  return () => void suspensions--;
}

/** As `compress`. The parts may change as soon as the call returns. */
export function compressAside(parts: readonly Uint8Array[], level: number): Promise<Buffer> {
  return run({ parts, level, start: 0, end: 0 });
}

/** As `decompressRange`. */
export function decompressAside(frame: Uint8Array, start: number, end: number): Promise<Buffer> {
  return run({ parts: [frame], level: INFLATE, start, end });
}
