// The interface by which a strategy gives URLs and sites their priorities.
import type { Link } from "../../../page/content.js";

export interface VisitedPage {
  url: string;
  title: string;
  /** The visible text in UTF-8. Empty unless the ordering `readsText`. */
  textBytes: Uint8Array;
  links: readonly Link[];
  depth: number;
  /** Its priority when it was fetched. */
  priority: number;
}

export interface SiteSummary {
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
  /** The priority of a URL without its page at hand: a seed, a sitemap's entry, or one that another order queued. */
  start(url: string, depth: number, via?: string): number;
  /** Called once for each page; the result scores each of `page.links`. */
  score(page: VisitedPage): (link: Link) => number;
  /** The new priority of a waiting URL when another link to it is seen. By default the higher one. */
  merge?(priority: number, score: number): number;
  /** Which site goes first when not all can. By default the one whose next URL is best. */
  rankSite?(summary: SiteSummary): number;
  /** Under a page limit, a site waits while its rank is below this share of the best site's. Ranks must not be negative. */
  readonly rankCutoff?: number;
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

export function siteRank(ordering: Ordering, summary: SiteSummary): number {
  const rounded = Math.fround(summary.best);
  return ordering.rankSite?.(summary) ?? (Number.isFinite(rounded) ? rounded : summary.best);
}

/**
 * Mixes a sitemap's priority, from 0 to 1, into the last digits of ours. That breaks ties within the site.
 * `siteRank` rounds it away, so no site can get ahead of another by declaring high priorities.
 */
export function withHint(priority: number, hint = 0.5): number {
  return priority + (Math.abs(priority) || 2 ** -150) * (hint - 0.5) * 2 ** -30;
}
