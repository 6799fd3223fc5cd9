const SLAB_BYTES = 2 * 2 ** 20;
const MAX_KEPT = 32;

/** Buffers for a window to slide through. Reusing them spares a page fault for every 4 KB, and most garbage collections. */
export class Slabs {
  readonly #free: Buffer[] = [];
  readonly #retired: Buffer[] = [];

  take(bytes: number): Buffer {
    return bytes > SLAB_BYTES
      ? Buffer.allocUnsafeSlow(bytes)
      : (this.#free.pop() ?? Buffer.allocUnsafeSlow(SLAB_BYTES));
  }

  /** The window has left this slab, though views of it may still be in use. */
  retire(slab: Buffer): void {
    if (slab.length === SLAB_BYTES && this.#retired.length + this.#free.length < MAX_KEPT)
      this.#retired.push(slab);
  }

  /** No view of a retired slab is in use any more. */
  recycle(): void {
    this.#free.push(...this.#retired.splice(0));
  }
}
