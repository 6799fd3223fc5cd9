import zstd from "zstd-napi/binding.js";

// One context of each kind per thread: making them costs more than a small frame does.
const compressor = new zstd.CCtx();
const decompressor = new zstd.DCtx();
const SCRATCH_BYTES = 2 ** 20;
const CACHED_FROM_BYTES = 2 ** 16;
const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);

// glibc hands freed memory back to the kernel once there is more than twice the largest chunk that
// it has ever freed. Inflated blocks are freed in waves, so each wave would be faulted in anew, which
// costs as much as inflating it. One large chunk, never touched and soon collected, raises that mark.
Buffer.allocUnsafeSlow(31 * 2 ** 20);

let joined: Buffer | undefined;

/** Copies by way of `fill`, which is a plain memcpy. `set` and `copy` go byte by byte through shared memory. */
function put(output: Buffer, at: number, bytes: Uint8Array): number {
  if (bytes.length > 0) output.fill(bytes, at, at + bytes.length);
  return at + bytes.length;
}

/** In memory of its own, which no other buffer shares. */
export function copyOf(bytes: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafeSlow(end - start);
  put(copy, 0, bytes.subarray(start, end));
  return copy;
}

export function joinedLength(parts: readonly Uint8Array[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}

/** Gives the length written. */
export function joinInto(output: Buffer, parts: readonly Uint8Array[]): number {
  return parts.reduce((end, part) => put(output, end, part), 0);
}

/** Valid until the next call. A new buffer for each block would keep the garbage collector busy. */
function join(parts: readonly Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const size = joinedLength(parts);
  joined ??= Buffer.allocUnsafeSlow(2 * SCRATCH_BYTES);
  const output = size <= joined.length ? joined : Buffer.allocUnsafeSlow(size);
  return output.subarray(0, joinInto(output, parts));
}

/** Gives the length written, and throws if there is no room. */
export function compressInto(output: Uint8Array, input: Uint8Array, level: number): number {
  return compressor.compress(output, input, level);
}

/** One zstd frame that states its content size. A list is joined first. */
export function compress(input: Uint8Array | readonly Uint8Array[], level: number): Buffer {
  const plain = input instanceof Uint8Array ? input : join(input);
  const bound = zstd.compressBound(plain.length);
  const output = bound <= SCRATCH_BYTES ? scratch : Buffer.allocUnsafeSlow(bound);
  return Buffer.from(output.subarray(0, compressInto(output, plain, level)));
}

/** The size that a frame states for its content; throws if it states none. */
export function contentSize(frame: Uint8Array): number {
  const size = zstd.getFrameContentSize(frame);
  if (size === null) throw new RangeError("the frame does not state its size");
  return size;
}

/** Fills `output` up to `end` at least. */
function inflate(output: Buffer, frame: Uint8Array, end: number): void {
  const size = contentSize(frame);
  // zstd works in steps of 128 KiB, so stopping early pays only before the last one.
  const whole = size - end < 2 ** 16 && size <= output.length;
  if (!whole) decompressor.reset(zstd.ResetDirective.sessionOnly);
  const produced = whole
    ? decompressor.decompress(output, frame)
    : decompressor.decompressStream(output.subarray(0, end), frame)[1];
  if (produced < end || produced > size) throw new RangeError("the frame is not as long as it states");
}

/** Throws unless the frame is whole and states a content size of at most `maxBytes`. */
export function decompress(frame: Uint8Array, maxBytes: number): Buffer {
  const size = contentSize(frame);
  if (size > maxBytes) throw new RangeError(`the frame inflates past ${maxBytes} bytes`);
  return decompressRange(frame, 0, size);
}

/** A copy of bytes `start` to `end` of the frame's content, decoding little more than those up to `end`. */
export function decompressRange(frame: Uint8Array, start: number, end: number): Buffer {
  // zstd reads back what it has written, which is faster in memory that the processor has cached, even with the copy.
  const direct =
    end > SCRATCH_BYTES || (start === 0 && end < CACHED_FROM_BYTES && end === contentSize(frame));
  const output = direct ? Buffer.allocUnsafeSlow(end) : scratch;
  inflate(output, frame, end);
  if (!direct) return copyOf(scratch, start, end);
  return start === 0 ? output : output.subarray(start);
}

/** The same into `output`, for an `end` of at most 1 MiB. Gives the length written. */
export function decompressRangeInto(output: Buffer, frame: Uint8Array, start: number, end: number): number {
  inflate(start === 0 ? output : scratch, frame, end);
  return start === 0 ? end : put(output, 0, scratch.subarray(start, end));
}
