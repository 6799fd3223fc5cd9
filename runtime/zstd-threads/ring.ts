// The shared memory through which jobs reach a zstd thread: a ring of slots, taken in order.
// Messages would do the same, but cost as much as inflating a page does.

export const SLOTS = 8;
/** Waking a thread is slow, so each side wakes the other only after this many jobs, or when it has no more. */
export const JOBS_PER_WAKING = 4;
/** The most that a job may read, and the most that it may write. */
export const SLOT_BYTES = 2 ** 20;

/** Indexes into `Ring.counts`. The counts of jobs wrap around. */
export const STARTED = 0;
export const SUBMITTED = 1;
export const FINISHED = 2;

/** Indexes into `Slot.fields`. */
export const INPUT_BYTES = 0;
export const LEVEL = 1;
export const START = 2;
export const END = 3;
export const OUTPUT_BYTES = 4;

/** As a level: inflate the bytes from START to END. */
export const INFLATE = 0;
/** As the output's length. */
export const FAILED = -1;

const FIELDS_BYTES = 64;
const STRIDE = FIELDS_BYTES + 2 * SLOT_BYTES;

export interface Slot {
  fields: Int32Array;
  input: Buffer;
  output: Buffer;
}

export class Ring {
  readonly counts: Int32Array;
  readonly #slots: Slot[];

  constructor(readonly memory = new SharedArrayBuffer(FIELDS_BYTES + SLOTS * STRIDE)) {
    this.counts = new Int32Array(memory, 0, FINISHED + 1);
    this.#slots = Array.from({ length: SLOTS }, (_, index) => {
      const start = FIELDS_BYTES + index * STRIDE;
      return {
        fields: new Int32Array(memory, start, OUTPUT_BYTES + 1),
        input: Buffer.from(memory, start + FIELDS_BYTES, SLOT_BYTES),
        output: Buffer.from(memory, start + FIELDS_BYTES + SLOT_BYTES, SLOT_BYTES),
      };
    });
  }

  /** The slot of the job that has this many before it. */
  slot(count: number): Slot {
    return this.#slots[count & (SLOTS - 1)];
  }
}
