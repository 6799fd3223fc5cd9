// HTTP content codings (RFC 9110, section 8.4.1), for the crawler and for archives. Each coding can be
// removed in two ways: at once, which is fastest for a sound body, or as a stream, which leaves the
// event loop free and keeps what comes before any damage.
import { isUtf8 } from "node:buffer";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import {
  brotliDecompressSync,
  createBrotliDecompress,
  createInflateRaw,
  gunzipSync,
  inflateRawSync,
  inflateSync,
} from "node:zlib";
import zstd from "zstd-napi/binding.js";
import { errorCode } from "../runtime/errors.js";

export const ACCEPT_ENCODING = "gzip, deflate, br, zstd";

const MAX_CODINGS = 3;
const MAX_GZIP_MEMBERS = 1000;
const MAX_QUICK_BYTES = 4 * 2 ** 20;
const chunkSize = 64 * 1024;

export interface Decoded {
  body: Buffer;
  /** `length`: there was more than the limit. `unspecified`: the coded data was damaged or ended early. */
  cut?: "length" | "unspecified";
}

/** As in zlib, output past `maxOutputLength` throws ERR_BUFFER_TOO_LARGE. */
interface SyncOptions {
  maxOutputLength: number;
  /** zlib's option. With Z_SYNC_FLUSH, gzip or deflate data may end early. */
  finishFlush?: number;
}

interface Coding {
  /** Throws on any damage. */
  sync(input: Buffer, options: SyncOptions): Buffer;
  /** Yields what it can decode, and then throws if there was damage. */
  stream(input: Buffer): AsyncIterable<Buffer>;
  /** Whether the input starts with the coding's signature, or is the start of that. */
  isSigned?(input: Buffer): boolean;
}

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);
const ZSTD_MAGIC = Buffer.of(0x28, 0xb5, 0x2f, 0xfd);

function isStartOf(magic: Buffer, input: Buffer): boolean {
  return magic.subarray(0, input.length).equals(input);
}

function isGzip(input: Buffer): boolean {
  return GZIP_MAGIC.equals(input.subarray(0, 2));
}

/** Servers send "deflate" both with and without the zlib header. */
function hasZlibHeader(input: Buffer): boolean {
  return input.length > 1 && (input[0] & 15) === 8 && input.readUInt16BE(0) % 31 === 0;
}

/** A frame of data or a skippable one (RFC 8878, section 3.1). */
function isZstdFrame(input: Buffer): boolean {
  const magic = input.length < 4 ? 0 : input.readUInt32LE(0);
  return magic === ZSTD_MAGIC.readUInt32LE(0) || magic >>> 4 === 0x184d2a5;
}

type ZstdContext = InstanceType<typeof zstd.DCtx>;

/**
 * Decodes frames that need not state their size, and ignores other bytes after them. `nextOutput` supplies
 * the memory for each chunk.
 */
function* unzstd(input: Buffer, context: ZstdContext, nextOutput: () => Buffer): Generator<Buffer> {
  for (let rest = input; ; ) {
    const output = nextOutput();
    const [wanted, produced, consumed] = context.decompressStream(output, rest);
    rest = rest.subarray(consumed);
    yield output.subarray(0, produced);
    if (wanted === 0 && !isZstdFrame(rest)) return;
    if (rest.length === 0 && produced < output.length) throw new RangeError("the frame ends early");
  }
}

/** zstd decodes on the calling thread, so this lets the event loop run after each mebibyte. */
async function* unzstdStream(input: Buffer): AsyncGenerator<Buffer> {
  const context = new zstd.DCtx();
  let chunks = 0;
  for (const chunk of unzstd(input, context, () => Buffer.allocUnsafe(chunkSize))) {
    yield chunk;
    if (++chunks % (2 ** 20 / chunkSize) === 0) await yieldToOthers();
  }
}

/** Synchronous calls cannot overlap, so they share a context, which costs more to make than a page does to decode. */
let shared: { context: ZstdContext; output: Buffer } | undefined;

export function unzstdSync(input: Buffer, { maxOutputLength }: SyncOptions): Buffer {
  shared ??= { context: new zstd.DCtx(), output: Buffer.allocUnsafeSlow(2 ** 20) };
  const { context, output } = shared;
  context.reset(zstd.ResetDirective.sessionOnly);
  const chunks: Buffer[] = [];
  let size = 0;
  for (const chunk of unzstd(input, context, () => output)) {
    size += chunk.length;
    if (size > maxOutputLength)
      throw Object.assign(new RangeError("it is too large"), { code: "ERR_BUFFER_TOO_LARGE" });
    chunks.push(Buffer.from(chunk));
  }
  return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
}

const [HEADER_CRC, EXTRA, NAME, COMMENT] = [2, 4, 8, 16];

/**
 * The length of a gzip member's header (RFC 1952): ten bytes, then the extra field, name, comment and
 * checksum that the flags announce. It exceeds the member's length if the header is incomplete.
 */
export function gzipHeaderLength(member: Buffer): number {
  const flags = member[3];
  let end = flags & EXTRA ? 12 + member.readUInt16LE(10) : 10;
  for (const text of [NAME, COMMENT]) if (flags & text) end = member.indexOf(0, end) + 1 || Infinity;
  return flags & HEADER_CRC ? end + 2 : end;
}

/** Like a browser and unlike zlib, it keeps the text when the checksum is wrong or other bytes follow it. */
async function* inflateTolerantly(input: Buffer): AsyncGenerator<Buffer> {
  if (!isGzip(input)) {
    yield* createInflateRaw({ chunkSize }).end(input.subarray(hasZlibHeader(input) ? 2 : 0));
    return;
  }
  for (let rest = input, members = 0; isGzip(rest); members++) {
    const data = rest.subarray(gzipHeaderLength(rest));
    if (members === MAX_GZIP_MEMBERS || data.length === 0) throw new RangeError("a member cannot be read");
    const stream = createInflateRaw({ chunkSize }).end(data);
    yield* stream;
    rest = data.subarray(stream.bytesWritten + 8);
  }
}

/** Servers confuse gzip and deflate, so the header of the data decides. */
function isDeflated(input: Buffer): boolean {
  return isGzip(input) || hasZlibHeader(input);
}

const GZIP: Coding = {
  sync: gunzipSync,
  async *stream(input) {
    if (!isDeflated(input)) throw new RangeError("it is not gzip");
    yield* inflateTolerantly(input);
  },
  isSigned: (input) => isGzip(input) || isStartOf(GZIP_MAGIC, input),
};
const CODINGS = new Map<string, Coding>(
  Object.entries<Coding>({
    gzip: GZIP,
    "x-gzip": GZIP,
    deflate: {
      sync: (input, options) => (hasZlibHeader(input) ? inflateSync : inflateRawSync)(input, options),
      stream: inflateTolerantly,
      isSigned: isDeflated,
    },
    br: { sync: brotliDecompressSync, stream: (input) => createBrotliDecompress({ chunkSize }).end(input) },
    zstd: {
      sync: unzstdSync,
      stream: unzstdStream,
      isSigned: (input) => isZstdFrame(input) || isStartOf(ZSTD_MAGIC, input),
    },
  }),
);

/** Removes one coding, named in lower case, on the calling thread. Undefined for an unknown name; throws on damage. */
export function decodeSync(input: Buffer, coding: string, options: SyncOptions): Buffer | undefined {
  return CODINGS.get(coding)?.sync(input, options);
}

async function decodeStream(coding: Coding, input: Buffer, maxBytes: number): Promise<Decoded> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of coding.stream(input)) {
      if (chunk.length > 0) chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) return { body: Buffer.concat(chunks, maxBytes), cut: "length" };
    }
    return { body: Buffer.concat(chunks) };
  } catch (error) {
    const endsEarly = errorCode(error) === "Z_BUF_ERROR" && !isUtf8(input);
    // Without any sign of the coding, the header was wrong and the body is not coded.
    const isCoded = size > 0 || endsEarly || coding.isSigned?.(input);
    return isCoded ? { body: Buffer.concat(chunks), cut: "unspecified" } : { body: input };
  }
}

/** Removes the codings that a Content-Encoding header lists, keeping at most `maxBytes`. Of damaged data it keeps the part before the damage. */
export async function decodeContent(input: Buffer, codings: string, maxBytes: number): Promise<Decoded> {
  let result: Decoded = { body: input };
  for (const name of codings.toLowerCase().split(",").reverse().slice(0, MAX_CODINGS)) {
    const coding = CODINGS.get(name.trim());
    if (coding === undefined || result.body.length === 0) continue;
    const { body, cut } = await decodeStream(coding, result.body, maxBytes);
    result = { body, cut: result.cut ?? cut };
  }
  return result;
}

/** The usual case, without a wait for the thread pool: a sound body of modest size. Undefined for any other. */
export function decodeQuickly(input: Buffer, coding: string, maxBytes: number): Buffer | undefined {
  const options = { maxOutputLength: Math.min(maxBytes, MAX_QUICK_BYTES) };
  try {
    return coding === "gzip" || coding === "br" ? decodeSync(input, coding, options) : undefined;
  } catch {
    return undefined;
  }
}
