// Times our code beside its peers, and prints the figures.
/** One timed run. `work` must be equal on both sides, or the comparison is void. */
export interface Measurement {
  seconds: number;
  work: string;
}

export interface Contender {
  name: string;
  run(): Promise<Measurement>;
}

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export async function timed<T>(work: () => Promise<T> | T): Promise<{ seconds: number; result: T }> {
  const start = performance.now();
  const result = await work();
  return { seconds: (performance.now() - start) / 1000, result };
}

/** "5.21 (5.02 to 5.4)": the median and the spread. */
export function spread(values: readonly number[]): string {
  const show = (value: number): number => Number(value.toPrecision(3));
  return `${show(median(values))} (${show(Math.min(...values))} to ${show(Math.max(...values))})`;
}

/** Runs ours and each peer in turn, round after round, and prints how many times as fast ours is. */
export async function compare(title: string, ours: Contender, ...peers: Contender[]): Promise<void> {
  const contenders = [ours, ...peers];
  const times = contenders.map((): number[] => []);
  let expected: string | undefined;
  for (let round = 1; round <= ROUNDS; round++) {
    for (const [index, contender] of contenders.entries()) {
      const { seconds, work } = await contender.run();
      console.error(`round ${round}: ${contender.name} took ${seconds.toPrecision(3)} s`);
      expected ??= work;
      if (work !== expected) throw new Error(`${contender.name} did other work: ${work}, not ${expected}`);
      times[index].push(seconds);
    }
  }
  console.log(`${title}: ${expected}\n  ${ours.name}: ${spread(times[0])} s`);
  for (const [index, peer] of peers.entries()) {
    const ratios = times[index + 1].map((seconds, round) => seconds / times[0][round]);
    console.log(`  ${peer.name}: ${spread(times[index + 1])} s; ratio ${spread(ratios)}`);
  }
}

/** Prints rows of figures. The first row names the columns, and each other row starts with its own name. */
export function printTable([head, ...rows]: (string | number)[][]): void {
  const cells = (row: (string | number)[]): object =>
    Object.fromEntries(row.slice(1).map((cell, column) => [head[column + 1], cell]));
  console.table(Object.fromEntries(rows.map((row) => [row[0], cells(row)])));
}
