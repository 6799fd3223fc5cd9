import type { Checkpoint } from "../dispenser/dispenser.js";
import type { CrawlResult } from "../options.js";
import { addTally, describeVerdict, pagesIn } from "../outcome.js";

const MAX_PROBLEMS = 20;

/** Adds up a run's checkpoints. */
export class RunReport {
  readonly result: CrawlResult = {
    ended: "finished",
    requests: 0,
    pages: 0,
    bytes: 0,
    earlierPages: 0,
    outcomes: {},
    problems: [],
  };

  constructor(
    private readonly run: number,
    private readonly onNotice?: (message: string) => void,
  ) {}

  /** `strays` counts links to sites out of scope. */
  add({ outcomes, requests, bytes, sites }: Checkpoint, strays: number): void {
    const { result } = this;
    addTally(result.outcomes, outcomes);
    addTally(result.outcomes, { "out-of-scope": strays });
    result.requests += requests;
    result.bytes += bytes;
    result.pages += pagesIn(outcomes);
    for (const { site, state } of sites) {
      if (state.problem?.run !== this.run || result.problems.length >= MAX_PROBLEMS) continue;
      if (result.problems.some((known) => known.site === site)) continue;
      const { outcome, detail } = state.problem;
      result.problems.push({ site, outcome, detail });
      this.onNotice?.(`${site}: ${describeVerdict(state.problem)}`);
    }
  }
}
