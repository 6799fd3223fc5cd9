import { test } from "vitest";
import { withMemoryCap } from "../../support/memory-cap";

/**
 * The test of the row of docs/limits.md that has this text under "What". `under` shows that input at the
 * limit works and is whole. `over` shows the stated result for input far past it, while the process may
 * grow by only `capMiB`. Both get what `given` returns, which is made outside the cap.
 */
export function limit(what, { given = (): unknown => undefined, under, over, capMiB = 256 }) {
  test(what, async () => {
    const fixture = await given();
    await under(fixture);
    await withMemoryCap(capMiB, () => over(fixture));
  });
}
