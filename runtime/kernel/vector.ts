/** Sixteen bytes may be loaded or stored from anywhere in a vector, or just after it. */
const SPARE_BYTES = 32;
/** Outgrown room is never reused, so growing in few steps wastes least. */
const GROWTH = 4;

/** A growing array for the kernels. Nothing is checked or zeroed, so room that is never used is never resident. */
export class Vector<T> {
  length: i32 = 0;
  private capacity: i32 = 0;
  private start: usize = heap.alloc(SPARE_BYTES);

  /** Valid until the vector grows. */
  addressOf(index: i32): usize {
    return this.start + (index as usize) * sizeof<T>();
  }

  get(index: i32): T {
    return load<T>(this.addressOf(index));
  }

  set(index: i32, value: T): void {
    store<T>(this.addressOf(index), value);
  }

  push(value: T): void {
    if (this.length === this.capacity) this.reserve(1);
    this.set(this.length++, value);
  }

  append(from: usize, count: i32): void {
    this.reserve(count);
    memory.copy(this.addressOf(this.length), from, count * sizeof<T>());
    this.length += count;
  }

  reserve(more: i32): void {
    if (this.length + more <= this.capacity) return;
    this.capacity = max(GROWTH * this.capacity, this.length + more);
    const larger = heap.alloc(this.capacity * sizeof<T>() + SPARE_BYTES);
    memory.copy(larger, this.start, this.length * sizeof<T>());
    this.start = larger;
  }

  /** Gives it this length, and any content. */
  reset(length: i32): void {
    this.length = 0;
    this.reserve(length);
    this.length = length;
  }

  resetToZeros(length: i32): void {
    this.reset(length);
    memory.fill(this.start, 0, length * sizeof<T>());
  }
}
