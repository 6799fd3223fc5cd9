// Buffered reading with look-ahead: a pool of buffers, a window that slides through them, and an input that
// fills such a window from a source.
import type { ByteSource } from "./source.js";

const BUFFER_BYTES = 2 * 2 ** 20;
const MAX_KEPT = 32;

/**
 * Buffers for a window to slide through. Reusing them avoids a page fault for every 4 KB, and most garbage
 * collections.
 */
export class BufferPool {
  readonly #free: Buffer[] = [];
  readonly #retired: Buffer[] = [];

  take(bytes: number): Buffer {
    return bytes > BUFFER_BYTES
      ? Buffer.allocUnsafeSlow(bytes)
      : (this.#free.pop() ?? Buffer.allocUnsafeSlow(BUFFER_BYTES));
  }

  /**
   * Takes back a buffer that the window has left. It is not reused before `recycle`, since views of it may be
   * in use.
   */
  retire(buffer: Buffer): void {
    if (buffer.length === BUFFER_BYTES && this.#retired.length + this.#free.length < MAX_KEPT)
      this.#retired.push(buffer);
  }

  /** Allows the retired buffers to be reused. The caller must hold no view of them, other than those in `kept`. */
  recycle(kept: readonly Uint8Array[] = []): void {
    for (const buffer of this.#retired.splice(0))
      (kept.some((view) => view.buffer === buffer.buffer) ? this.#retired : this.#free).push(buffer);
  }
}

/**
 * A sliding view of a byte stream: written at its end, consumed from its start. Views of its bytes stay valid
 * after it has moved on, until `recycle` is called on its pool.
 */
export class ByteWindow {
  #buffer: Buffer = Buffer.alloc(0);
  #start = 0;
  #end = 0;
  /** The result of `bytes`, cached until the window moves, since it is asked for many times for each record. */
  #view: Buffer | undefined;

  /** `position` is that of the first unconsumed byte. Up to `historyBytes` before it are kept for `rewind`. */
  constructor(
    readonly pool = new BufferPool(),
    public position = 0,
    readonly historyBytes = 0,
  ) {}

  get length(): number {
    return this.#end - this.#start;
  }

  get bytes(): Buffer {
    this.#view ??= this.#buffer.subarray(this.#start, this.#end);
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

  /** Empties the window, and returns its buffer to the pool. */
  close(): void {
    this.pool.retire(this.#buffer);
    this.skip(this.length);
    this.#buffer = Buffer.alloc(0);
    this.#view = undefined;
    this.#start = 0;
    this.#end = 0;
  }

  /** `count` bytes to write into; `grow` says how many were used. */
  room(count: number): Buffer {
    if (this.#buffer.length - this.#end < count) {
      const history = Math.min(this.#start, this.historyBytes);
      const kept = this.#buffer.subarray(this.#start - history, this.#end);
      const buffer = this.pool.take(2 * kept.length + count);
      this.#start = history;
      this.#end = kept.copy(buffer);
      this.pool.retire(this.#buffer);
      this.#buffer = buffer;
      this.#view = undefined;
    }
    return this.#buffer.subarray(this.#end, this.#end + count);
  }

  grow(count: number): void {
    if (count !== 0) this.#view = undefined;
    this.#end += count;
  }
}

/** How far back `seek` can go. A decoder may read this far into the following members before it notices damage. */
const HISTORY_BYTES = 2 ** 19;

/** A source's bytes as they are stored, with look-ahead and a little history. Views of them last until the next `fill`. */
export class BufferedInput {
  window: ByteWindow;
  #chunks: AsyncIterator<Buffer>;

  constructor(
    readonly source: ByteSource,
    start = 0,
    pool = new BufferPool(),
  ) {
    this.window = new ByteWindow(pool, start, HISTORY_BYTES);
    this.#chunks = source.read(start)[Symbol.asyncIterator]();
  }

  /** Reads until the window holds `count` bytes. False if the source ends first. */
  async fill(count: number): Promise<boolean> {
    while (this.window.length < count) {
      const { done, value } = await this.#chunks.next();
      if (done) return false;
      this.window.pool.recycle();
      this.window.grow(value.copy(this.window.room(value.length)));
    }
    return true;
  }

  /** Goes forward, or back within the history. */
  async seek(position: number): Promise<void> {
    if (position < this.window.position) this.window.rewind(position);
    if (this.source.seekable && position > this.window.position + this.window.length) {
      await this.close();
      this.#chunks = this.source.read(position)[Symbol.asyncIterator]();
      this.window = new ByteWindow(this.window.pool, position, HISTORY_BYTES);
    }
    while (this.window.position < position && (await this.fill(1))) {
      this.window.skip(Math.min(this.window.length, position - this.window.position));
    }
  }

  /** Goes to the next occurrence of `pattern`, or to the end. */
  async find(pattern: Buffer): Promise<void> {
    while (await this.fill(pattern.length)) {
      const at = this.window.bytes.indexOf(pattern);
      this.window.skip(at >= 0 ? at : this.window.length - pattern.length + 1);
      if (at >= 0) return;
    }
    this.window.skip(this.window.length);
  }

  /** Everything that is left. Each chunk is valid until the next. */
  async *rest(): AsyncGenerator<Buffer> {
    while (await this.fill(1)) {
      const { bytes } = this.window;
      this.window.skip(bytes.length);
      yield bytes;
    }
  }

  /** Closes the source, and frees the pool's buffers for the next input. */
  async close(): Promise<void> {
    this.window.close();
    this.window.pool.recycle();
    await this.#chunks.return?.();
  }
}
