// What the kernels use to compare and hash bytes, a step of sixteen at a time. This is AssemblyScript.

/** Sixteen bytes of ones, and sixteen of zeros. */
const MASKS = memory.data<i64>([-1, -1, 0, 0]);
const GOLDEN_RATIO: u64 = ((0x9e3779b9 as u64) << 32) | 0x7f4a7c15;

/** Ones in the first `count` bytes, or in all. */
export function firstBytes(count: i32): v128 {
  return v128.load(MASKS + 16 - min(count, 16));
}

/** The step at an address, with zeros in place of all but its first `count` bytes. */
export function stepAt(address: usize, count: i32): v128 {
  return v128.and(v128.load(address), firstBytes(count));
}

export function differ(a: v128, b: v128): bool {
  return v128.any_true(v128.xor(a, b));
}

/** Ones in the bytes from `first` to `last`. */
export function isBetween(bytes: v128, first: i8, last: i8): v128 {
  return i8x16.le_u(i8x16.sub(bytes, i8x16.splat(first)), i8x16.splat(last - first));
}

/** A hash, in the high bits, for tables where a collision costs little. */
export function scramble(bytes: v128, seed: u64): u64 {
  const low = (seed ^ i64x2.extract_lane(bytes, 0)) * GOLDEN_RATIO;
  return (rotl(low, 32) ^ i64x2.extract_lane(bytes, 1)) * GOLDEN_RATIO;
}
