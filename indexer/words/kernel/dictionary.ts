import { differ, stepAt } from "../../../runtime/kernel/steps";
import { Vector } from "../../../runtime/kernel/vector";
import { randomBits } from "./host";

/** Keys are hashed and compared this many bytes at a time, which for most words is all at once. */
const STEP = 16;
/** An entry is its number and its key's length, and then the key, padded with zeros to a whole step. */
const HEADER_BYTES = 8;
const FIRST_SLOTS = 1024;

/** Hashes differ between runs, so that no page can be written to make its words collide. */
const SEED: u64 = ((randomBits() as u64) << 32) | (randomBits() as u64) | 1;

function mix(value: u64): u64 {
  const product = value * SEED;
  return (product ^ (product >> 32)) * SEED;
}

function hashOf(key: usize, length: i32): u32 {
  let hash = length as u64;
  for (let at = 0; at < length; at += STEP) {
    const step = stepAt(key + at, length - at);
    hash = mix(mix(hash ^ i64x2.extract_lane(step, 0)) ^ i64x2.extract_lane(step, 1));
  }
  return (hash >> 32) as u32;
}

function holds(entry: usize, key: usize, length: i32): bool {
  if (load<i32>(entry, 4) !== length) return false;
  for (let at = 0; at < length; at += STEP) {
    if (differ(v128.load(entry + at, HEADER_BYTES), stepAt(key + at, length - at))) return false;
  }
  return true;
}

const likelySlots = new Vector<i32>();

/** Numbers strings of bytes from 0, as they first appear. */
export class Dictionary {
  private entries: Vector<u8> = new Vector<u8>();
  /** Where each number's entry starts. */
  private offsets: Vector<i32> = new Vector<i32>();
  /** Open addressing. A slot has a hash in its high half and an entry's offset plus one in its low half. */
  private slots: Vector<u64> = new Vector<u64>();

  constructor() {
    this.clear();
  }

  get size(): i32 {
    return this.offsets.length;
  }

  get bytes(): i32 {
    return this.entries.length + 4 * this.offsets.length + 8 * this.slots.length;
  }

  /** Valid until the next key is added. */
  keyOf(number: i32): usize {
    return this.entries.addressOf(this.offsets.get(number) + HEADER_BYTES);
  }

  lengthOf(number: i32): i32 {
    return load<i32>(this.keyOf(number) - 4);
  }

  /** `key` lies in a vector. */
  numberOf(key: usize, length: i32): i32 {
    const hash = hashOf(key, length);
    const mask = this.slots.length - 1;
    for (let index = hash & mask; this.slots.get(index) !== 0; index = (index + 1) & mask) {
      const slot = this.slots.get(index);
      const entry = this.entries.addressOf((slot as i32) - 1);
      if (((slot >> 32) as u32) === hash && holds(entry, key, length)) return load<i32>(entry);
    }
    return this.add(key, length, hash);
  }

  /**
   * Draws into the processor's cache what `numberOf` will read for some keys, each an address and a
   * length. No load here waits for another key's, so their misses overlap.
   */
  prefetch(keys: Vector<i32>): void {
    const mask = this.slots.length - 1;
    likelySlots.reset(keys.length >> 1);
    for (let i = 0; i < likelySlots.length; i++)
      likelySlots.set(i, hashOf(keys.get(2 * i), keys.get(2 * i + 1)) & mask);
    for (let i = 0; i < likelySlots.length; i++)
      likelySlots.set(i, this.slots.get(likelySlots.get(i)) as i32);
    for (let i = 0; i < likelySlots.length; i++) likelySlots.set(i, this.entries.get(likelySlots.get(i)));
  }

  /** From now on `numberOf` gives `label` for this key, which spares the caller a table, and a miss of the cache. */
  relabel(number: i32, label: i32): void {
    store<i32>(this.keyOf(number) - HEADER_BYTES, label);
  }

  clear(): void {
    this.entries.length = 0;
    this.offsets.length = 0;
    this.slots.resetToZeros(FIRST_SLOTS);
  }

  private add(key: usize, length: i32, hash: u32): i32 {
    const number = this.size;
    const offset = this.entries.length;
    const bytes = HEADER_BYTES + ((length + STEP - 1) & -STEP);
    this.entries.reserve(bytes);
    this.entries.length += bytes;
    const entry = this.entries.addressOf(offset);
    store<i32>(entry, number);
    store<i32>(entry, length, 4);
    for (let at = 0; at < length; at += STEP)
      v128.store(entry + at, stepAt(key + at, length - at), HEADER_BYTES);
    this.offsets.push(offset);
    if (2 * this.size <= this.slots.length) this.place(number, hash);
    else this.grow();
    return number;
  }

  private place(number: i32, hash: u32): void {
    const mask = this.slots.length - 1;
    let index = hash & mask;
    while (this.slots.get(index) !== 0) index = (index + 1) & mask;
    this.slots.set(index, ((hash as u64) << 32) | ((this.offsets.get(number) + 1) as u64));
  }

  private grow(): void {
    this.slots.resetToZeros(2 * this.slots.length);
    for (let number = 0; number < this.size; number++) {
      this.place(number, hashOf(this.keyOf(number), this.lengthOf(number)));
    }
  }
}
