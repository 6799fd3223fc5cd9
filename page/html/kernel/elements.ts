// Recognises element names by a hash table of their bytes, so that no string is made for a tag.
import { differ, firstBytes, isBetween, scramble } from "../../../runtime/kernel/steps";
import { input } from "./input";

const SLOT_BITS = 9;
const SLOTS = 1 << SLOT_BITS;
/** A slot has a name in lower case, padded to sixteen bytes with ">", and then the element's number and traits. */
const SLOT_BYTES = 32;
const slots = memory.data(SLOTS * SLOT_BYTES, SLOT_BYTES);

function keyOf(start: i32, end: i32): v128 {
  const bytes = v128.load(input + start);
  const lower = v128.or(bytes, v128.and(isBetween(bytes, 0x41, 0x5a), i8x16.splat(0x20)));
  return v128.bitselect(lower, i8x16.splat(0x3e), firstBytes(end - start));
}

/** The slot of the name at these positions; for an unknown name, a free one. */
export function elementAt(start: i32, end: i32): usize {
  const key = keyOf(start, end);
  let index = (scramble(key, 0) >> (64 - SLOT_BITS)) as i32;
  let slot = slots + index * SLOT_BYTES;
  while (differ(v128.load(slot), key) && numberOf(slot) !== 0) {
    index = (index + 1) & (SLOTS - 1);
    slot = slots + index * SLOT_BYTES;
  }
  return slot;
}

/** The input is its name, of fewer than sixteen bytes. Numbers start at 1. */
export function defineElement(length: i32, number: i32, traits: i32): void {
  const slot = elementAt(0, length);
  v128.store(slot, keyOf(0, length));
  store<i32>(slot, number, 16);
  store<i32>(slot, traits, 20);
}

export function numberOf(slot: usize): i32 {
  return load<i32>(slot, 16);
}

export function traitsOf(slot: usize): i32 {
  return load<i32>(slot, 20);
}
