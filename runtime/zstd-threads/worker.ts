// What a zstd thread runs, until its owner ends it.
import { workerData } from "node:worker_threads";
import { compressInto, decompressRangeInto } from "../zstd.js";
import * as ring from "./ring.js";

function work({ fields, input, output }: ring.Slot): number {
  const given = input.subarray(0, fields[ring.INPUT_BYTES]);
  try {
    return fields[ring.LEVEL] === ring.INFLATE
      ? decompressRangeInto(output, given, fields[ring.START], fields[ring.END])
      : compressInto(output, given, fields[ring.LEVEL]);
  } catch {
    return ring.FAILED; // The owner repeats the job, and so gets the error.
  }
}

const jobs = new ring.Ring(workerData);
const { counts } = jobs;
Atomics.store(counts, ring.STARTED, 1);
for (let finished = 0; ; ) {
  while (Atomics.load(counts, ring.SUBMITTED) === finished) Atomics.wait(counts, ring.SUBMITTED, finished);
  const slot = jobs.slot(finished);
  slot.fields[ring.OUTPUT_BYTES] = work(slot);
  finished = (finished + 1) | 0;
  Atomics.store(counts, ring.FINISHED, finished);
  if (finished % ring.JOBS_PER_WAKING === 0 || Atomics.load(counts, ring.SUBMITTED) === finished)
    Atomics.notify(counts, ring.FINISHED);
}
