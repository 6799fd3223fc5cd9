import { Heap } from "./heap.js";

interface Head<T> {
  item: T;
  sequence: number;
  rest: Iterator<T>;
}

/**
 * Merges sorted sequences; on a tie the earlier sequence goes first. A sequence is not advanced while
 * its item is in the caller's hands, so it may reuse one object.
 */
export function* mergeSorted<T>(
  sequences: readonly Iterable<T>[],
  compare: (a: T, b: T) => number,
): Generator<T> {
  const iterators = sequences.map((items) => items[Symbol.iterator]());
  const heads = new Heap<Head<T>>((a, b) => (compare(a.item, b.item) || a.sequence - b.sequence) < 0);
  try {
    for (const [sequence, rest] of iterators.entries()) {
      const { done, value } = rest.next();
      if (!done) heads.push({ item: value, sequence, rest });
    }
    for (let head = heads.peek(); head !== undefined; head = heads.peek()) {
      yield head.item;
      const { done, value } = head.rest.next();
      head.item = value;
      if (done) heads.pop();
      else heads.replaceFirst(head);
    }
  } finally {
    for (const iterator of iterators) iterator.return?.();
  }
}
