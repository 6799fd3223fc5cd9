/** Counts a suite's cases. A suite is the default export of a file in suites/. */
export class SuiteResults {
  passed = 0;
  readonly failures: string[] = [];
  /** How many cases differ on purpose, by reason. */
  readonly differences = new Map<string, number>();

  /** `reason` is given for a case from which we differ on purpose, and says why. */
  check(name: string, actual: unknown, expected: unknown, reason?: string): void {
    const [got, wanted] = [JSON.stringify(actual), JSON.stringify(expected)];
    if (got === wanted) this.passed++;
    else if (reason !== undefined) this.differences.set(reason, (this.differences.get(reason) ?? 0) + 1);
    else this.failures.push(`${name}: got ${got?.slice(0, 300)}, expected ${wanted?.slice(0, 300)}`);
  }
}

export type Suite = (dataDirectory: string, results: SuiteResults) => Promise<void> | void;
