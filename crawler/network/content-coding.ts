import type { Transform } from "node:stream";
import { constants, createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from "node:zlib";
import zstd from "zstd-napi/binding.js";

export const ACCEPT_ENCODING = "gzip, deflate, br, zstd";

const MAX_CODINGS = 3;
const CHUNK_BYTES = 64 * 1024;
const ZSTD_WINDOW_LOG = 23; // RFC 9659

export interface Decoded {
  body: Buffer;
  /** `length`: there was more than the limit. `unspecified`: the coded data was damaged or ended early. */
  cut?: "length" | "unspecified";
}

type Decoder = (input: Buffer) => AsyncIterable<Buffer> | Iterable<Buffer>;

function throughZlib(stream: Transform, input: Buffer): Transform {
  stream.end(input);
  return stream;
}

function* unzstd(input: Buffer): Generator<Buffer> {
  const context = new zstd.DCtx();
  context.setParameter(zstd.DParameter.windowLogMax, ZSTD_WINDOW_LOG);
  for (let rest = input; ; ) {
    const output = Buffer.allocUnsafe(CHUNK_BYTES);
    const [wanted, produced, consumed] = context.decompressStream(output, rest);
    rest = rest.subarray(consumed);
    yield output.subarray(0, produced);
    if (rest.length > 0) continue;
    if (wanted === 0) return;
    if (produced < CHUNK_BYTES) throw new RangeError("the frame ends early");
  }
}

const options = { chunkSize: CHUNK_BYTES, flush: constants.Z_SYNC_FLUSH };
const gunzip: Decoder = (input) => throughZlib(createGunzip(options), input);

/** Servers send "deflate" both with and without the zlib header. */
function inflate(input: Buffer): Transform {
  const wrapped = input.length > 1 && (input[0] & 15) === 8 && input.readUInt16BE(0) % 31 === 0;
  return throughZlib(wrapped ? createInflate(options) : createInflateRaw(options), input);
}

const DECODERS = new Map<string, Decoder>([
  ["gzip", gunzip],
  ["x-gzip", gunzip],
  ["deflate", inflate],
  ["br", (input) => throughZlib(createBrotliDecompress({ chunkSize: CHUNK_BYTES }), input)],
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

/** Removes the codings that a Content-Encoding header lists, keeping at most `maxBytes`. */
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
