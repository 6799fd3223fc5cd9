import { Slabs } from "./slabs.js";
import type { ByteSource } from "./source.js";
import { ByteWindow } from "./window.js";

/** A decoder may run this far into the following members before it notices damage. */
const HISTORY_BYTES = 2 ** 19;

/** A source's bytes as they are stored, with look-ahead and a little history. Views of them last until the next `fill`. */
export class Input {
  window: ByteWindow;
  #chunks: AsyncIterator<Buffer>;

  constructor(
    readonly source: ByteSource,
    start = 0,
    slabs = new Slabs(),
  ) {
    this.window = new ByteWindow(slabs, start, HISTORY_BYTES);
    this.#chunks = source.read(start)[Symbol.asyncIterator]();
  }

  /** Reads until the window holds `count` bytes. False if the source ends first. */
  async fill(count: number): Promise<boolean> {
    while (this.window.length < count) {
      const { done, value } = await this.#chunks.next();
      if (done) return false;
      this.window.slabs.recycle();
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
      this.window = new ByteWindow(this.window.slabs, position, HISTORY_BYTES);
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

  /** Frees the slabs for the next input. */
  async close(): Promise<void> {
    this.window.close();
    this.window.slabs.recycle();
    await this.#chunks.return?.();
  }
}
