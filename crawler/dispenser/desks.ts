// What any dispenser does with its workers' desks. Call what writes inside the ledger's `write`.
import { sum } from "../../runtime/collections.js";
import type { Link } from "../frontier/entry.js";
import type { Ledger } from "../frontier/ledger.js";
import type { Desk } from "./desk.js";
import type { Checkpoint, Load } from "./dispenser.js";
import { groupBySite, type SiteLine } from "./site-line.js";

/** While other sites wait, a site gives up its place after this long. */
const TIME_SLICE_MS = 10 * 60_000;
/** A site with fewer URLs waiting is not worth moving to another worker. */
export const WORTH_MOVING = 100;

export function loadOf(desks: readonly Desk[]): Load {
  const held = desks.flatMap((desk) => [...desk.held.values()]);
  return { sites: held.length, queued: sum(held, ({ queued }) => queued) };
}

/** Posts links to their sites. Gives the number that were for sites out of scope. */
export function deliverLinks(line: SiteLine, desks: readonly Desk[], links: readonly Link[]): number {
  let strays = 0;
  for (const [site, batch] of groupBySite(links)) {
    const holder = desks.find(({ held }) => held.has(site));
    if (!line.post(site, batch)) strays += batch.length;
    else if (holder === undefined) line.join(site, batch);
    else holder.announceMail(site);
  }
  return strays;
}

/** Records the checkpoint that came from `desk`, and gives what `deliverLinks` does. */
export function fileCheckpoint(
  ledger: Ledger,
  line: SiteLine,
  desks: readonly Desk[],
  desk: Desk,
  { sites, links }: Checkpoint,
): number {
  for (const changes of sites) {
    const { site, state, release } = changes;
    ledger.apply(changes);
    const holding = desk.held.get(site);
    if (holding !== undefined) holding.queued = state.queued;
    if (release === undefined) continue;
    desk.held.delete(site);
    if (release === "interrupted" || (release === "finished" && ledger.hasMail(site))) line.join(site);
  }
  return deliverLinks(line, desks, links);
}

/** Makes room for `waiting` sites, where others have had their time. */
export function recallOverdue(desks: readonly Desk[], waiting: number, now: number): void {
  for (const desk of desks) {
    const overdue = [...desk.held].slice(0, waiting).filter(([, { since }]) => since < now - TIME_SLICE_MS);
    for (const [site] of overdue) desk.recall(site);
  }
}
