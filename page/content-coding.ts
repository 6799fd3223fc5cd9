import type { Transform } from "node:stream";
import {
  brotliDecompressSync,
  createBrotliDecompress,
  createInflate,
  createInflateRaw,
  gunzipSync,
} from "node:zlib";
import zstd from "zstd-napi/binding.js";

export const ACCEPT_ENCODING = "gzip, deflate, br, zstd";

const MAX_CODINGS = 3;
const MAX_GZIP_MEMBERS = 1000;
const MAX_QUICK_BYTES = 4 * 2 ** 20;
const ZSTD_WINDOW_LOG = 23; // RFC 9659
const chunkSize = 64 * 1024;

export interface Decoded {
  body: Buffer;
  /** `length`: there was more than the limit. `unspecified`: the coded data was damaged or ended early. */
  cut?: "length" | "unspecified";
}

type Decoder = (input: Buffer) => AsyncIterable<Buffer> | Iterable<Buffer>;

function* unzstd(input: Buffer): Generator<Buffer> {
  const context = new zstd.DCtx();
  context.setParameter(zstd.DParameter.windowLogMax, ZSTD_WINDOW_LOG);
  for (let rest = input; ; ) {
    const output = Buffer.allocUnsafe(chunkSize);
    const [wanted, produced, consumed] = context.decompressStream(output, rest);
    rest = rest.subarray(consumed);
    yield output.subarray(0, produced);
    if (rest.length > 0) continue;
    if (wanted === 0) return;
    if (produced < chunkSize) throw new RangeError("the frame ends early");
  }
}

/** RFC 1952: ten bytes, then the extra field, name, comment and checksum that the flags announce. */
function gzipHeaderBytes(member: Buffer): number {
  const flags = member[3];
  let end = flags & 4 ? 12 + member.readUInt16LE(10) : 10;
  for (const text of [8, 16]) if (flags & text) end = member.indexOf(0, end) + 1 || member.length;
  return flags & 2 ? end + 2 : end;
}

/** Like a browser and unlike zlib, it keeps the text when a server appends a stray line to it. */
async function* gunzip(input: Buffer): AsyncGenerator<Buffer> {
  let rest = input;
  for (let members = 0; members === 0 || (rest[0] === 0x1f && rest[1] === 0x8b); members++) {
    if (rest.readUInt16BE(0) !== 0x1f8b || members === MAX_GZIP_MEMBERS)
      throw new RangeError("it is not gzip");
    const data = rest.subarray(gzipHeaderBytes(rest));
    const stream = createInflateRaw({ chunkSize }).end(data);
    yield* stream;
    rest = data.subarray(stream.bytesWritten + 8);
  }
}

/** Servers send "deflate" both with and without the zlib header. */
function inflate(input: Buffer): Transform {
  const wrapped = input.length > 1 && (input[0] & 15) === 8 && input.readUInt16BE(0) % 31 === 0;
  return (wrapped ? createInflate({ chunkSize }) : createInflateRaw({ chunkSize })).end(input);
}

const DECODERS = new Map<string, Decoder>([
  ["gzip", gunzip],
  ["x-gzip", gunzip],
  ["deflate", inflate],
  ["br", (input) => createBrotliDecompress({ chunkSize }).end(input)],
  ["zstd", unzstd],
]);

async function decodeOnce(decoder: Decoder, input: Buffer, maxBytes: number): Promise<Decoded> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of decoder(input)) {
      if (chunk.length > 0) chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) return { body: Buffer.concat(chunks, maxBytes), cut: "length" };
    }
    return { body: Buffer.concat(chunks) };
  } catch {
    // A body that yields nothing only claimed to be coded.
    return size === 0 ? { body: input } : { body: Buffer.concat(chunks), cut: "unspecified" };
  }
}

/** Removes the codings that a Content-Encoding header lists, keeping at most `maxBytes` and all that damage spares. */
export async function decodeContent(input: Buffer, codings: string, maxBytes: number): Promise<Decoded> {
  let result: Decoded = { body: input };
  for (const coding of codings.toLowerCase().split(",").reverse().slice(0, MAX_CODINGS)) {
    const decoder = DECODERS.get(coding.trim());
    if (decoder === undefined || result.body.length === 0) continue;
    const { body, cut } = await decodeOnce(decoder, result.body, maxBytes);
    result = { body, cut: result.cut ?? cut };
  }
  return result;
}

/** The usual case, without a wait for the thread pool: a sound body of modest size. Undefined for any other. */
export function decodeQuickly(input: Buffer, coding: string, maxBytes: number): Buffer | undefined {
  const options = { maxOutputLength: Math.min(maxBytes, MAX_QUICK_BYTES) };
  try {
    if (coding === "gzip") return gunzipSync(input, options);
    return coding === "br" ? brotliDecompressSync(input, options) : undefined;
  } catch {
    return undefined;
  }
}
