import zstd from "zstd-napi/binding.js";
import { errorMessage } from "../../runtime/errors.js";
import { formatSize } from "../../runtime/units.js";
import { MAX_DICTIONARY_BYTES } from "../limits.js";
import type { Codec, Step } from "./codec.js";
import type { Input } from "./input.js";
import { Slabs } from "./slabs.js";
import { InputError } from "./source.js";
import { ByteWindow } from "./window.js";

const MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);
/** The skippable frame in which a `.warc.zst` carries its dictionary. */
const DICTIONARY_FRAME = 0x184d2a5d;
const SKIPPABLE_HEADER_BYTES = 8;

export function isZstd(bytes: Buffer): boolean {
  if (bytes.length < SKIPPABLE_HEADER_BYTES) return false;
  return MAGIC.compare(bytes, 0, 4) === 0 || bytes.readUInt32LE(0) >>> 4 === DICTIONARY_FRAME >>> 4;
}

class ZstdCodec implements Codec {
  readonly name = "zstd";
  readonly magic = MAGIC;
  readonly context = new zstd.DCtx();

  reset(): void {
    this.context.reset(zstd.ResetDirective.sessionOnly);
  }

  step(input: Buffer, output: Buffer): Step {
    const [wanted, produced, consumed] = this.context.decompressStream(output, input);
    return { consumed, produced, ended: wanted === 0 };
  }
}

let shared: ZstdCodec | undefined;
const scratch = new Slabs();

/** Inflates whole frames, which need not state their size. Like zlib, it throws ERR_BUFFER_TOO_LARGE past `maxBytes`. */
export function inflateZstd(frames: Buffer, maxBytes: number): Buffer {
  shared ??= new ZstdCodec();
  shared.reset();
  scratch.recycle();
  const output = new ByteWindow(scratch);
  for (let at = 0; ; ) {
    const { consumed, produced, ended } = shared.step(frames.subarray(at), output.room(2 ** 17));
    at += consumed;
    output.grow(produced);
    if (output.length > maxBytes)
      throw Object.assign(new RangeError("it is too large"), { code: "ERR_BUFFER_TOO_LARGE" });
    if (ended && at === frames.length) break;
    if (consumed + produced === 0) throw new Error("the frame ends early");
  }
  const copy = Buffer.from(output.bytes);
  output.close();
  return copy;
}

async function readDictionary(input: Input): Promise<Buffer> {
  const end = SKIPPABLE_HEADER_BYTES + input.window.bytes.readUInt32LE(4);
  if (end > SKIPPABLE_HEADER_BYTES + MAX_DICTIONARY_BYTES) {
    throw new Error(`it is over ${formatSize(MAX_DICTIONARY_BYTES)}`);
  }
  if (!(await input.fill(end))) throw new Error("the file ends inside it");
  const dictionary = input.window.bytes.subarray(SKIPPABLE_HEADER_BYTES, end);
  input.window.skip(end);
  return isZstd(dictionary) ? inflateZstd(dictionary, MAX_DICTIONARY_BYTES) : dictionary;
}

/** The codec for an input that starts with zstd. Consumes the dictionary, if there is one. */
export async function openZstd(input: Input): Promise<Codec> {
  const codec = new ZstdCodec();
  if (input.window.bytes.readUInt32LE(0) !== DICTIONARY_FRAME) return codec;
  try {
    codec.context.loadDictionary(await readDictionary(input));
    return codec;
  } catch (error) {
    if (error instanceof InputError) throw error;
    const message = `its zstd dictionary cannot be read: ${errorMessage(error)}`;
    throw new InputError("damage", "damaged_archive", message);
  }
}
