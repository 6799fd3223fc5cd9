// Orderings that need nothing but the links seen so far (Baeza-Yates et al., "Crawling a Country").
import type { Link } from "../../page/content.js";
import { breadthFirst, type Ordering, type VisitedPage } from "../frontier/ordering.js";

/** Splits `amount` equally among a page's distinct targets. A repeated link gets nothing more. */
export function shareAmongLinks({ url, links }: VisitedPage, amount: number): (link: Link) => number {
  const targets = new Set(links.map((link) => link.url));
  targets.delete(url);
  const share = amount / targets.size;
  return (link) => (targets.delete(link.url) ? share : 0);
}

const OWN_CASH = 1;

/** Every page starts with the same cash, and passes on all that it has when it is fetched. */
export const opic: Ordering = {
  start: (_url, depth) => (depth === 0 ? OWN_CASH : OWN_CASH / 2 ** 20),
  score: (page) => shareAmongLinks(page, OWN_CASH + page.priority),
  merge: (cash, share) => cash + share,
};

/** Breadth-first within a site; among sites, the one with the most URLs waiting. */
export const largerSitesFirst: Ordering = { ...breadthFirst, rankSite: ({ queued }) => queued };
