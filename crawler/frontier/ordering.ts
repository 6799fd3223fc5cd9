import type { Capture } from "../../page/capture.js";
import type { Content } from "../../page/content.js";
import { quote, usageError } from "../../page/errors.js";

export interface VisitedPage {
  capture: Capture;
  content: Content;
  depth: number;
  /** Its priority when it was fetched. */
  priority: number;
}

export interface SiteStanding {
  site: string;
  /** URLs that wait, and pages stored so far. */
  queued: number;
  pages: number;
  /** The priority of its next URL. */
  best: number;
}

/**
 * Decides what is fetched first: the highest priority. Priorities are saved with the frontier, so a
 * strategy that keeps no state of its own survives a resume. A redirect passes its priority on.
 */
export interface Ordering {
  /** Whether `score` reads the page's text and its links' anchors, which cost time to extract. */
  readonly readsText?: boolean;
  /** The priority of a URL that no page led to: a seed, or a sitemap's entry with its hint from 0 to 1. */
  start(url: string, depth: number, hint?: number): number;
  /** Called once for each page; the result scores each of `page.content.links`. */
  score(page: VisitedPage): (link: Content["links"][number]) => number;
  /** The new priority of a waiting URL when another link to it is seen. By default the higher one. */
  merge?(priority: number, score: number): number;
  /** Which site goes first when not all can. By default the one whose next URL is best. */
  rankSite?(standing: SiteStanding): number;
}

export const breadthFirst: Ordering = {
  start: (_url, depth) => -depth,
  score:
    ({ depth }) =>
    () =>
      -(depth + 1),
};

export function mergePriority(ordering: Ordering, priority: number, score: number): number {
  return ordering.merge?.(priority, score) ?? Math.max(priority, score);
}

export function siteRank(ordering: Ordering, standing: SiteStanding): number {
  return ordering.rankSite?.(standing) ?? standing.best;
}

export function orderingNamed(name: string): Ordering {
  if (name === "breadth") return breadthFirst;
  throw usageError("unknown_order", `there is no order ${quote(name)}; use breadth`);
}
