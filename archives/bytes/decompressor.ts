import { errorMessage } from "../../runtime/errors.js";
import { type BufferedInput, type BufferPool, ByteWindow } from "./buffered-input.js";
import { type Codec, GZIP_MAGIC, GzipCodec, isZstd, openZstd, PLAIN } from "./codecs.js";
import { FREE_INFLATION_BYTES, MAX_INFLATION, MAX_WHOLE_FILE_INFLATION } from "./limits.js";

const STEP_BYTES = 2 ** 16;
const MAX_MEMBERS_AHEAD = 2 ** 16;

/**
 * A position in an archive: the offset of a compressed member in the file, and an offset into that member's
 * content.
 */
export interface ArchivePosition {
  offset: number;
  inner: number;
}

/** A member's start, in the file and in the content. */
interface Member {
  offset: number;
  position: number;
}

/** Why a member could not be read to its end. */
export interface MemberError extends Member {
  kind: "cut" | "corrupt" | "bomb";
  message: string;
}

/**
 * Decompresses an archive into `window`, across the boundaries of its gzip members or zstd frames. After
 * damage it sets `error`, and produces nothing more until `recover` has moved on to the next member.
 */
export class Decompressor {
  readonly window: ByteWindow;
  error: MemberError | undefined;
  /** The members that the window overlaps. */
  #members: Member[] = [];
  #betweenMembers = true;
  /** Where the record that is being read began, and how far it may inflate. */
  #record = { offset: 0, position: 0, maxInflation: MAX_INFLATION };

  constructor(
    readonly input: BufferedInput,
    readonly codec: Codec,
    pool?: BufferPool,
  ) {
    this.window = new ByteWindow(pool);
  }

  /** Detects the compression from the first bytes. */
  static async open(input: BufferedInput, pool?: BufferPool): Promise<Decompressor> {
    await input.fill(8);
    const { bytes } = input.window;
    if (isZstd(bytes)) return new Decompressor(input, await openZstd(input), pool);
    return new Decompressor(input, GZIP_MAGIC.equals(bytes.subarray(0, 3)) ? new GzipCodec() : PLAIN, pool);
  }

  /** Where the window starts. */
  get position(): ArchivePosition {
    const { position } = this.window;
    while (this.#members.length > 1 && this.#members[1].position <= position) this.#members.shift();
    const [member = { offset: this.input.window.position, position }] = this.#members;
    const inner = position - member.position;
    return this.codec === PLAIN
      ? { offset: member.offset + inner, inner: 0 }
      : { offset: member.offset, inner };
  }

  /** Decodes until the window holds `count` bytes. False if the input ends first, or is damaged. */
  async fill(count: number): Promise<boolean> {
    let starved = false;
    while (this.window.length < count && this.error === undefined) {
      const { length } = this.input.window;
      if (starved && !(await this.input.fill(length + 1))) {
        if (!this.#betweenMembers && this.codec !== PLAIN) this.#fail("cut", "the file ends inside");
        break;
      }
      starved = !this.#step();
    }
    return this.window.length >= count;
  }

  /**
   * Starts the count that detects a decompression bomb, which is kept for each record. Call it when the
   * window starts with a record.
   */
  beginRecord(): void {
    const { offset, inner } = this.position;
    this.#record =
      inner === 0
        ? { offset, position: this.window.position, maxInflation: MAX_INFLATION }
        : { offset: this.input.window.position, position: this.#end, maxInflation: MAX_WHOLE_FILE_INFLATION };
  }

  /** Drops what is in the window, and goes on with the next thing that looks like a member. */
  async recover({ offset }: MemberError): Promise<void> {
    await this.input.seek(offset + 1);
    await this.input.find(this.codec.magic);
    this.#restart();
  }

  /** Goes forward to a position that an earlier reading of the same bytes gave. */
  async seek({ offset, inner }: ArchivePosition): Promise<void> {
    if (offset > this.position.offset) {
      await this.input.seek(offset);
      if (this.input.window.position !== offset) return;
      this.#restart();
    }
    while (this.position.offset === offset && this.position.inner < inner && (await this.fill(1))) {
      this.window.skip(Math.min(this.window.length, inner - this.position.inner));
      this.beginRecord();
    }
  }

  get #end(): number {
    return this.window.position + this.window.length;
  }

  #restart(): void {
    this.window.skip(this.window.length);
    this.error = undefined;
    this.#members = [];
    this.#betweenMembers = true;
    this.beginRecord();
  }

  /** False if nothing can be done without more input. */
  #step(): boolean {
    const stored = this.input.window;
    if (this.#betweenMembers && !this.#beginMember()) return false;
    try {
      // zlib does not report the output of a step that fails, so small steps lose less of a file that is one
      // member.
      const room = this.window.room(STEP_BYTES);
      const { consumed, produced, ended } = this.codec.step(stored.bytes, room);
      stored.skip(consumed);
      this.window.grow(produced);
      this.#betweenMembers = ended;
      if (!ended) this.#checkInflation();
      return ended || consumed + produced > 0;
    } catch (error) {
      this.#fail("corrupt", `${errorMessage(error)} in`);
      return true;
    }
  }

  #beginMember(): boolean {
    const stored = this.input.window;
    // Tape and block devices pad a compressed file with zeros.
    if (this.codec !== PLAIN && stored.bytes[0] === 0) {
      const padding = stored.bytes.findIndex((byte) => byte !== 0);
      stored.skip(padding < 0 ? stored.length : padding);
    }
    if (stored.length === 0) return false;
    const members = this.#members;
    if (members.at(-1)?.position === this.#end || members.length === MAX_MEMBERS_AHEAD) members.pop();
    members.push({ offset: stored.position, position: this.#end });
    this.codec.reset();
    this.#betweenMembers = false;
    return true;
  }

  #checkInflation(): void {
    const { offset, position, maxInflation } = this.#record;
    const limit = Math.max(FREE_INFLATION_BYTES, maxInflation * (this.input.window.position - offset));
    if (this.#end - position > limit) this.#fail("bomb", `a record inflates over ${maxInflation} times in`);
  }

  #fail(kind: MemberError["kind"], cause: string): void {
    const member = this.#members[this.#members.length - 1];
    this.error = { ...member, kind, message: `${cause} a ${this.codec.name} member` };
  }
}
