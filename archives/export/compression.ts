import { promisify } from "node:util";
import { gzip } from "node:zlib";
import zstd from "zstd-napi/binding.js";
import { bytesOf, type Chunk } from "./chunks.js";

export type Compression = "gz" | "zst";

const ZSTD_LEVEL = 6;
/** gzip runs on Node's thread pool, so up to this many members are compressed while an earlier one is awaited. */
const MAX_AHEAD = 32;
const MAX_AHEAD_BYTES = 16 * 2 ** 20;

const gzipAsync = promisify(gzip);
let zstdContext: InstanceType<typeof zstd.CCtx> | undefined;

/** A `.warc.zst` frame must state its size and carry a checksum. */
function zstdFrame(bytes: Uint8Array): Buffer {
  if (zstdContext === undefined) {
    zstdContext = new zstd.CCtx();
    zstdContext.setParameter(zstd.CParameter.compressionLevel, ZSTD_LEVEL);
    zstdContext.setParameter(zstd.CParameter.checksumFlag, 1);
  }
  const frame = Buffer.allocUnsafe(zstd.compressBound(bytes.length));
  return frame.subarray(0, zstdContext.compress2(frame, bytes));
}

/** One gzip member or zstd frame. Those can be concatenated. */
export async function compressMember(
  bytes: Uint8Array,
  compression: Compression | undefined,
): Promise<Uint8Array> {
  if (compression === undefined) return bytes;
  return compression === "gz" ? gzipAsync(bytes) : zstdFrame(bytes);
}

/** Each item with the member made of its bytes, in order. */
export async function* compressEach<T>(
  items: AsyncIterable<T>,
  compression: Compression | undefined,
  content: (item: T) => Chunk,
): AsyncGenerator<{ item: T; member: Uint8Array }> {
  const ahead: { item: T; member: Promise<Uint8Array>; size: number }[] = [];
  let aheadBytes = 0;
  for await (const item of items) {
    const bytes = bytesOf(content(item));
    ahead.push({ item, member: compressMember(bytes, compression), size: bytes.length });
    aheadBytes += bytes.length;
    while (ahead.length > MAX_AHEAD || aheadBytes > MAX_AHEAD_BYTES) {
      const [oldest] = ahead.splice(0, 1);
      aheadBytes -= oldest.size;
      yield { item: oldest.item, member: await oldest.member };
    }
  }
  for (const { item, member } of ahead) yield { item, member: await member };
}
