// Writes to a ledger as plain data, which is how a ledger travels between machines.
import type { Link } from "../frontier/entry.js";
import type { Ledger } from "../frontier/ledger.js";
import type { SiteChanges } from "../frontier/site-state.js";

const ROWS_PER_STEP = 1000;
const ROWS_PER_BUNDLE = 10_000;

export type Step =
  | { kind: "note"; name: string; value: unknown }
  | { kind: "mail"; site: string; links: Link[]; number?: number }
  | { kind: "site"; changes: SiteChanges };

/** Call it inside `Ledger.write`. */
export function play(ledger: Ledger, steps: readonly Step[]): void {
  for (const step of steps) {
    if (step.kind === "note") ledger.putNote(step.name, step.value);
    else if (step.kind === "mail") ledger.post(step.site, step.links, step.number);
    else ledger.apply(step.changes);
  }
}

function* batches<T>(items: Iterable<T>, limit: number, weigh = (_: T): number => 1): Generator<T[]> {
  let [batch, weight]: [T[], number] = [[], 0];
  for (const item of items) {
    batch.push(item);
    weight += weigh(item);
    if (weight < limit) continue;
    yield batch;
    [batch, weight] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

function rowsOf(step: Step): number {
  if (step.kind === "site") return 1 + step.changes.entries.length + step.changes.contents.length;
  return step.kind === "mail" ? step.links.length : 1;
}

/** Groups steps into messages of a bounded size. */
export function bundles(steps: Iterable<Step>): Generator<Step[]> {
  return batches(steps, ROWS_PER_BUNDLE, rowsOf);
}

/**
 * The steps that give another ledger all that this one knows of a site, but for its mail. They are right
 * whether that ledger has nothing of the site or an older state of it, since no entry is ever deleted.
 */
export function* siteSteps(
  ledger: Ledger,
  site: string,
  contents: Iterable<[string, string]>,
): Generator<Step> {
  const state = ledger.site(site);
  if (state === undefined) return;
  const step = (rest: Partial<SiteChanges>): Step => ({
    kind: "site",
    changes: { site, state, entries: [], contents: [], ...rest },
  });
  yield step({ robots: ledger.robots(site) });
  for (const entries of batches(ledger.entries(site), ROWS_PER_STEP)) yield step({ entries });
  for (const some of batches(contents, ROWS_PER_STEP)) yield step({ contents: some });
}

export function* mailSteps(ledger: Ledger, site: string, after = 0): Generator<Step & { number: number }> {
  for (const { number, links } of ledger.mail(site, after)) yield { kind: "mail", site, links, number };
}

/** A whole ledger, on the same terms as `siteSteps`. */
export function* allSteps(
  ledger: Ledger,
  contentsOf: (site: string) => Iterable<[string, string]>,
): Generator<Step> {
  for (const { name, value } of ledger.notes()) yield { kind: "note", name, value };
  for (const { site } of ledger.sites()) {
    yield* siteSteps(ledger, site, contentsOf(site));
    yield* mailSteps(ledger, site);
  }
}
