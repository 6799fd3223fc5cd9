import { siteOf } from "../../page/url.js";
import { Sorter } from "../../runtime/sorter.js";
import type { Candidate } from "./planner.js";

export interface Limits {
  budget: number;
  perSite: number;
  /** Where to spill while sorting. */
  directory: string;
}

/** The candidates that gain most, within the limits. A URL that comes twice counts once. */
export async function* mostGainful(
  candidates: AsyncIterable<Candidate>,
  limits: Limits,
): AsyncGenerator<Candidate> {
  const { budget, perSite, directory } = limits;
  if (!Number.isFinite(budget) && !Number.isFinite(perSite)) return yield* candidates;
  const sorter = new Sorter<Candidate>((a, b) => b.gain - a.gain, { directory });
  const chosen = new Set<string>();
  const bySite = new Map<string, number>();
  try {
    for await (const candidate of candidates) sorter.add(candidate);
    for (const candidate of sorter.sorted()) {
      const site = siteOf(candidate.url);
      const taken = bySite.get(site) ?? 0;
      if (taken >= perSite || chosen.has(candidate.url)) continue;
      bySite.set(site, taken + 1);
      yield candidate;
      if (chosen.add(candidate.url).size >= budget) return;
    }
  } finally {
    sorter.close();
  }
}
