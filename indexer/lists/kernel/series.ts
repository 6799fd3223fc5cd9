import { Vector } from "../../../runtime/kernel/vector";

const FIELD_BITS = 5;
const TOP_BIT: u64 = (1 as u64) << 63;

/**
 * A one-hash Bloom filter of the last read's positions, by which the next read can tell that it shares none of
 * them.
 */
const STAMPS = 8192;
const stamps = memory.data(STAMPS);
let lastStamp: u8 = 0;

/** At least 57 bits from a place in reversed bytes that end at `end`, and then zeros. */
function bitsAt(end: usize, bit: i32): u64 {
  return load<u64>(end - 8 - (bit >> 3)) << ((bit & 7) as u64);
}

/** Decodes one chunk's positions, forwards only. `GolombReader` in indexer/lists says why there are two decoders. */
export class Series {
  /** Last byte first, because the codes are big-endian and loads are not. */
  private bytes: Vector<u8> = new Vector<u8>();
  private k: i32 = 0;
  /** The number of the next code, and the bits where its two parts start. */
  private next: i32 = 0;
  private unary: i32 = 0;
  private digits: i32 = 0;

  open(source: Vector<u8>, count: i32): void {
    this.bytes.reset((source.length + 31) & -16);
    const end = this.bytes.addressOf(this.bytes.length);
    for (let at = 0; at < this.bytes.length; at += 16) {
      const step = v128.load(source.addressOf(at));
      v128.store(
        end - at - 16,
        i8x16.shuffle(step, step, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0),
      );
    }
    const header = bitsAt(end, 0);
    const width = (header << FIELD_BITS) >> (64 - FIELD_BITS);
    const zeros = ((header << (2 * FIELD_BITS)) >> 1) >> (63 - width);
    this.k = (header >> (64 - FIELD_BITS)) as i32;
    this.next = 0;
    this.unary = 2 * FIELD_BITS + (width as i32);
    this.digits = this.unary + count + (zeros as i32);
  }

  /**
   * Fills `out` with the running sums, from `origin`, of `count` codes from number `first`. It stops once
   * one reaches `limit`. False means that it shares no sum with the last read, of any series.
   */
  read(first: i32, count: i32, origin: i32, limit: i32, out: Vector<i32>): bool {
    this.skip(first - this.next);
    out.length = 0;
    out.reserve(count);
    const sums = out.addressOf(0);
    const before = lastStamp++;
    let shared = 0;
    const end = this.bytes.addressOf(this.bytes.length);
    const k = this.k;
    let unary = this.unary;
    let digits = this.digits;
    let ones = bitsAt(end, unary);
    let taken = 0;
    let sum = origin;
    do {
      if (ones === 0) ones = bitsAt(end, unary);
      const zeros = clz(ones) as i32;
      ones <<= (zeros + 1) as u64;
      unary += zeros + 1;
      sum += ((((bitsAt(end, digits) >> 1) | TOP_BIT) >> ((63 - k - zeros) as u64)) as i32) - (1 << k);
      digits += k + zeros;
      store<i32>(sums + 4 * taken, sum);
      const stamp = stamps + (sum & (STAMPS - 1));
      shared |= (load<u8>(stamp) === before) as i32;
      store<u8>(stamp, before + 1);
    } while (++taken < count && sum < limit);
    out.length = taken;
    this.next = first + taken;
    this.unary = unary;
    this.digits = digits;
    return shared !== 0;
  }

  /** Skipping codes is counting ones. */
  private skip(count: i32): void {
    const end = this.bytes.addressOf(this.bytes.length);
    let unary = this.unary;
    let left = count;
    let ones = bitsAt(end, unary);
    for (; (popcnt(ones) as i32) < left; ones = bitsAt(end, unary)) {
      left -= popcnt(ones) as i32;
      unary = (unary & -8) + 64;
    }
    for (; left > 0; left--) {
      unary += (clz(ones) as i32) + 1;
      ones <<= clz(ones) + 1;
    }
    this.digits += unary - this.unary + count * (this.k - 1);
    this.unary = unary;
  }
}
