export function sum<T>(items: Iterable<T>, amount: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += amount(item);
  return total;
}

/** Orders by UTF-16 code units, which for URLs and ids is byte order. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** The map's value for `key`, made first if it is absent. */
export function getOrMake<K, V>(map: Map<K, V>, key: K, make: () => V): V {
  if (!map.has(key)) map.set(key, make());
  return map.get(key) as V;
}

/** Splits a sequence wherever `key` changes. */
export function* runsOf<T>(items: Iterable<T>, key: (item: T) => unknown): Generator<T[]> {
  let run: T[] = [];
  for (const item of items) {
    if (run.length > 0 && key(item) !== key(run[0])) {
      yield run;
      run = [];
    }
    run.push(item);
  }
  if (run.length > 0) yield run;
}

/** The first index at which `isPast` holds, given that it holds at every later one too. */
export function firstIndex<T>(items: ArrayLike<T>, isPast: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Visits the items in order, with at most `limit` visits under way. */
export async function forEachConcurrently<T>(
  items: readonly T[],
  limit: number,
  visit: (item: T) => Promise<void>,
): Promise<void> {
  let next = 0;
  const visitRest = async (): Promise<void> => {
    while (next < items.length) await visit(items[next++]);
  };
  await Promise.all(Array.from({ length: limit }, visitRest));
}
