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

/** One zstd frame that states its content size. */
export function compress(input: Uint8Array, level: number): Buffer {
  const bound = zstd.compressBound(input.length);
  const output = bound <= SCRATCH_BYTES ? scratch : Buffer.allocUnsafeSlow(bound);
  return Buffer.from(output.subarray(0, compressor.compress(output, input, level)));
}

/** Throws unless the frame is whole and states a content size of at most `maxBytes`. */
export function decompress(frame: Uint8Array, maxBytes: number): Buffer {
  const size = zstd.getFrameContentSize(frame);
  if (size === null || size > maxBytes) throw new RangeError(`the frame inflates past ${maxBytes} bytes`);
  const output = Buffer.allocUnsafeSlow(size);
  // zstd reads back what it has written, which is faster in memory that the processor has cached, even with the copy.
  const target = size >= CACHED_FROM_BYTES && size <= SCRATCH_BYTES ? scratch : output;
  if (decompressor.decompress(target, frame) !== size) throw new RangeError("the frame ends early");
  if (target === scratch) scratch.copy(output, 0, 0, size);
  return output;
}

/** A copy of bytes `start` to `end` of the frame's content, decoding little more than those up to `end`. */
export function decompressRange(frame: Uint8Array, start: number, end: number): Buffer {
  const size = zstd.getFrameContentSize(frame) ?? 0;
  if (end > size) throw new RangeError("the frame ends early");
  if (size > SCRATCH_BYTES) return decompress(frame, size).subarray(start, end);
  decompressor.reset(zstd.ResetDirective.sessionOnly);
  // zstd works in steps of 128 KiB, so stopping early pays only before the last one.
  const wanted = size - end < 2 ** 16 ? size : end;
  const [, produced] = decompressor.decompressStream(scratch.subarray(0, wanted), frame);
  if (produced < end) throw new RangeError("the frame ends early");
  return Buffer.from(scratch.subarray(start, end));
}
