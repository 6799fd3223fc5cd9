const SLAB_BYTES = 4 * 2 ** 20;

/**
 * A sliding view of a byte stream: written at its end, consumed from its start. Bytes are never
 * overwritten, so views of them stay valid after the window has moved on.
 */
export class ByteWindow {
  #slab = Buffer.alloc(0);
  #start = 0;
  #end = 0;

  /** `position` is that of the first unconsumed byte. Up to `historyBytes` before it are kept for `rewind`. */
  constructor(
    public position = 0,
    readonly historyBytes = 0,
  ) {}

  get length(): number {
    return this.#end - this.#start;
  }

  get bytes(): Buffer {
    return this.#slab.subarray(this.#start, this.#end);
  }

  skip(count: number): void {
    this.#start += count;
    this.position += count;
  }

  /** Goes back to `position`, or as near to it as the history reaches. */
  rewind(position: number): void {
    this.skip(-Math.min(this.position - position, this.#start, this.historyBytes));
  }

  /** At least `count` bytes to write into; `grow` says how many were used. */
  room(count: number): Buffer {
    if (this.#slab.length - this.#end < count) {
      const history = Math.min(this.#start, this.historyBytes);
      const kept = this.#slab.subarray(this.#start - history, this.#end);
      // Small inputs are many, so the first slab is no larger than it has to be.
      const least = this.#slab.length === 0 ? 0 : SLAB_BYTES;
      this.#slab = Buffer.allocUnsafeSlow(Math.max(least, 2 * kept.length + count));
      this.#start = history;
      this.#end = kept.copy(this.#slab);
    }
    return this.#slab.subarray(this.#end);
  }

  grow(count: number): void {
    this.#end += count;
  }
}
