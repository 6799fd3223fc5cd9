// Bentley and Sedgewick's multikey quicksort, eight bytes at a time.

import { Vector } from "../../../runtime/kernel/vector";
import { Dictionary } from "./dictionary";
import { randomBits } from "./host";

const DIGIT_BYTES = 8;

/** Beside each number, the digit of its key that is being compared, which spares most reads of the keys. */
const digits = new Vector<u64>();
let pivots: u32 = 0;

/** Puts some of a dictionary's numbers in the order of their keys, which are UTF-8 without NULs. */
export function sortByKey(numbers: Vector<i32>, dictionary: Dictionary): void {
  digits.reset(numbers.length);
  pivots = randomBits();
  readDigits(numbers, dictionary, 0, numbers.length, 0);
  sort(numbers, dictionary, 0, numbers.length, 0);
}

function readDigits(numbers: Vector<i32>, dictionary: Dictionary, start: i32, end: i32, depth: i32): void {
  for (let i = start; i < end; i++) {
    const number = numbers.get(i);
    digits.set(
      i,
      depth < dictionary.lengthOf(number) ? bswap(load<u64>(dictionary.keyOf(number) + depth)) : 0,
    );
  }
}

/** The keys from `start` to `end` agree in their first `depth` bytes. */
function sort(numbers: Vector<i32>, dictionary: Dictionary, start: i32, end: i32, depth: i32): void {
  while (end - start > 1) {
    pivots = pivots * 1664525 + 1013904223;
    const pivot = digits.get(start + ((((pivots as u64) * ((end - start) as u64)) >> 32) as i32));
    const equalStart = moveToFront(numbers, start, end, pivot);
    const equalEnd = moveToFront(numbers, equalStart, end, pivot + 1);
    sort(numbers, dictionary, start, equalStart, depth);
    sort(numbers, dictionary, equalEnd, end, depth);
    if ((pivot & 0xff) === 0) return; // The key has ended.
    start = equalStart;
    end = equalEnd;
    depth += DIGIT_BYTES;
    if (end - start > 1) readDigits(numbers, dictionary, start, end, depth);
  }
}

/** Gathers the digits below `limit`, and tells where they end. It always swaps, to avoid an unpredictable branch. */
function moveToFront(numbers: Vector<i32>, start: i32, end: i32, limit: u64): i32 {
  let front = start;
  for (let i = start; i < end; i++) {
    const digit = digits.get(i);
    const number = numbers.get(i);
    digits.set(i, digits.get(front));
    numbers.set(i, numbers.get(front));
    digits.set(front, digit);
    numbers.set(front, number);
    front += (digit < limit) as i32;
  }
  return front;
}
