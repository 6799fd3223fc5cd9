// The page, and searches in it that take sixteen bytes at a step. Positions count from its start.

/** Sixteen bytes may be loaded from any position. */
export let input: usize = 0;
export let inputEnd = 0;

export function setInput(address: usize, length: i32): void {
  input = address;
  inputEnd = length;
}

/** 0 past the end. */
export function byteAt(at: i32): i32 {
  return at < inputEnd ? load<u8>(input + at) : 0;
}

// Sets of bytes, each member at the index of its low four bits. All have a space, so 0 is in none.
export const SPACES = memory.data<u8>([0x20, 0, 0, 0, 0, 0, 0, 0, 0, 0x09, 0x0a, 0, 0x0c, 0x0d, 0, 0]);
/** White space and ">". */
export const VALUE_ENDS = memory.data<u8>([0x20, 0, 0, 0, 0, 0, 0, 0, 0, 0x09, 0x0a, 0, 0x0c, 0x0d, 0x3e, 0]);
/** Those and "/". */
export const NAME_ENDS = memory.data<u8>([
  0x20, 0, 0, 0, 0, 0, 0, 0, 0, 0x09, 0x0a, 0, 0x0c, 0x0d, 0x3e, 0x2f,
]);

export function isIn(set: usize, bytes: v128): v128 {
  return i8x16.eq(i8x16.swizzle(v128.load(set), v128.and(bytes, i8x16.splat(0x0f))), bytes);
}

export function isSpace(byte: i32): bool {
  return load<u8>(SPACES + (byte & 0x0f)) === byte;
}

export function isLetter(byte: i32): bool {
  return (((byte | 0x20) - 0x61) as u32) < 26;
}

/** The position of the next `byte` before `end`, or `end`. */
export function find(byte: i32, from: i32, end: i32): i32 {
  for (let at = from; at < end; at += 16) {
    const found = i8x16.bitmask(i8x16.eq(v128.load(input + at), i8x16.splat(byte as i8)));
    if (found !== 0) return min(at + ctz(found), end);
  }
  return end;
}

/** The position of the next byte that is in `set` or is `other`, or the end. */
export function findAny(set: usize, other: i32, from: i32): i32 {
  for (let at = from; at < inputEnd; at += 16) {
    const bytes = v128.load(input + at);
    const found = i8x16.bitmask(v128.or(isIn(set, bytes), i8x16.eq(bytes, i8x16.splat(other as i8))));
    if (found !== 0) return min(at + ctz(found), inputEnd);
  }
  return inputEnd;
}
