import { Slabs } from "./slabs.js";

/**
 * A sliding view of a byte stream: written at its end, consumed from its start. Views of its bytes
 * stay valid after it has moved on, until its slabs are recycled.
 */
export class ByteWindow {
  #slab: Buffer = Buffer.alloc(0);
  #start = 0;
  #end = 0;
  /** Kept while the window stands still, since it is asked for many times for each record. */
  #view: Buffer | undefined;

  /** `position` is that of the first unconsumed byte. Up to `historyBytes` before it are kept for `rewind`. */
  constructor(
    readonly slabs = new Slabs(),
    public position = 0,
    readonly historyBytes = 0,
  ) {}

  get length(): number {
    return this.#end - this.#start;
  }

  get bytes(): Buffer {
    this.#view ??= this.#slab.subarray(this.#start, this.#end);
    return this.#view;
  }

  skip(count: number): void {
    if (count !== 0) this.#view = undefined;
    this.#start += count;
    this.position += count;
  }

  /** Goes back to `position`, or as near to it as the history reaches. */
  rewind(position: number): void {
    this.skip(-Math.min(this.position - position, this.#start, this.historyBytes));
  }

  /** Hands the last slab back. */
  close(): void {
    this.slabs.retire(this.#slab);
    this.skip(this.length);
    this.#slab = Buffer.alloc(0);
    this.#view = undefined;
    this.#start = 0;
    this.#end = 0;
  }

  /** `count` bytes to write into; `grow` says how many were used. */
  room(count: number): Buffer {
    if (this.#slab.length - this.#end < count) {
      const history = Math.min(this.#start, this.historyBytes);
      const kept = this.#slab.subarray(this.#start - history, this.#end);
      const slab = this.slabs.take(2 * kept.length + count);
      this.#start = history;
      this.#end = kept.copy(slab);
      this.slabs.retire(this.#slab);
      this.#slab = slab;
      this.#view = undefined;
    }
    return this.#slab.subarray(this.#end, this.#end + count);
  }

  grow(count: number): void {
    if (count !== 0) this.#view = undefined;
    this.#end += count;
  }
}
