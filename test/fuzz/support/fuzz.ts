import fc from "fast-check";
import { test } from "vitest";
import { WebBaseError } from "#runtime/errors";
import { CAN_CAP, withMemoryCap } from "../../support/memory-cap";

/** Set by `npm run test:fuzz`: how long each target runs, in place of its few cases. */
const SECONDS = Number(process.env.FUZZ_SECONDS ?? 0);
const SEED = fc.readConfigureGlobal().seed;
const ROUND_STEP = 7919;
const CAP_MIB = 512;
/** Processor time, which a busy machine does not stretch. A case takes a thousandth of this. */
const MAX_CASE_MS = 5000;
/** A case that waits for ever uses no processor. */
const HANG_MS = 60_000;

/** Gives the number of cases. A long run goes in rounds, each with a seed of its own, so that no case is cut off. */
async function explore(input, check, numRuns) {
  const property = fc.asyncProperty(input, async (value) => {
    const before = process.cpuUsage();
    await check(value);
    const ms = process.cpuUsage(before).user / 1000;
    if (ms > MAX_CASE_MS) throw new Error(`one case took ${ms} ms`);
  });
  const deadline = performance.now() + 1000 * SECONDS;
  let rounds = 0;
  do await fc.assert(property, { numRuns, timeout: HANG_MS, seed: SEED + ROUND_STEP * rounds++ });
  while (performance.now() < deadline);
  return rounds * numRuns;
}

/**
 * A parser's fuzz test: `check` must pass, quickly and under a memory cap, for values of the arbitrary
 * `input`. Its second argument is what `given` returns.
 */
export function fuzz(name, input, check, { runs = 200, given = (): unknown => undefined } = {}) {
  test(name, { timeout: 1000 * (SECONDS + 120) }, async () => {
    const fixture = await given();
    const run = () => explore(input, (value) => check(value, fixture), runs);
    const cases = await (CAN_CAP ? withMemoryCap(CAP_MIB, run) : run());
    if (SECONDS > 0) process.stdout.write(`${name}: ${cases} cases with SEED=${SEED}\n`);
  });
}

/** The result of `work`; or undefined if it fails with one of our errors, of one of these kinds or codes. */
export async function unlessRefused(expected, work) {
  try {
    return await work();
  } catch (error) {
    if (
      !(error instanceof WebBaseError) ||
      !expected.some((each) => each === error.kind || each === error.code)
    )
      throw error;
    return undefined;
  }
}
