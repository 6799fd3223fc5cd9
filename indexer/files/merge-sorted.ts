interface Head<T> {
  item: T;
  key: string;
  source: number;
  rest: Iterator<T>;
}

function before<T>(a: Head<T>, b: Head<T>): boolean {
  return a.key === b.key ? a.source < b.source : a.key < b.key;
}

function sink<T>(heap: Head<T>[]): void {
  const head = heap[0];
  let at = 0;
  for (let child = 1; child < heap.length; child = 2 * at + 1) {
    if (child + 1 < heap.length && before(heap[child + 1], heap[child])) child++;
    if (before(head, heap[child])) break;
    heap[at] = heap[child];
    at = child;
  }
  heap[at] = head;
}

/** Visits the items of sources that are each sorted by key, in key order and then in source order. */
export function mergeSorted<T>(
  sources: readonly Iterable<T>[],
  keyOf: (item: T) => string,
  visit: (item: T, source: number) => void,
): void {
  const heap: Head<T>[] = [];
  try {
    for (const [source, items] of sources.entries()) {
      const rest = items[Symbol.iterator]();
      const { done, value } = rest.next();
      if (!done) heap.push({ item: value, key: keyOf(value), source, rest });
    }
    heap.sort((a, b) => (before(a, b) ? -1 : 1));
    while (heap.length > 0) {
      const head = heap[0];
      visit(head.item, head.source);
      const { done, value } = head.rest.next();
      if (done) {
        heap[0] = heap[heap.length - 1];
        heap.pop();
      } else {
        head.item = value;
        head.key = keyOf(value);
      }
      if (heap.length > 1) sink(heap);
    }
  } finally {
    for (const { rest } of heap) rest.return?.();
  }
}
