/** Counts a suite's cases. A suite is the default export of a file in suites/. */
export class Tally {
  passed = 0;
  readonly failures: string[] = [];
  /** How many cases differ on purpose, by reason. */
  readonly differences = new Map<string, number>();

  /** `excuse` is the reason, where we differ from this case on purpose. */
  check(name: string, actual: unknown, expected: unknown, excuse?: string): void {
    const [got, wanted] = [JSON.stringify(actual), JSON.stringify(expected)];
    if (got === wanted) this.passed++;
    else if (excuse !== undefined) this.differences.set(excuse, (this.differences.get(excuse) ?? 0) + 1);
    else this.failures.push(`${name}: got ${got?.slice(0, 300)}, expected ${wanted?.slice(0, 300)}`);
  }
}

export type Suite = (dataDirectory: string, tally: Tally) => Promise<void> | void;
