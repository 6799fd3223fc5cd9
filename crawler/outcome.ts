// What can become of a URL in a crawl.
import { sum } from "../runtime/collections.js";

/** Every reason that the outcome log gives for a URL, with what it means. */
export const OUTCOMES = {
  stored: "fetched and stored",
  duplicate: "stored; another URL has the same body",
  truncated: "stored, but cut at the size or time limit or by a lost connection",
  changed: "fetched again, and it had changed",
  unchanged: "checked again, and it had not changed",
  redirect: "the server sent it elsewhere",
  listing: "a sitemap or feed, read for its URLs",
  pack: "a site's pack of pages, taken in place of single requests",
  "bad-pack": "a pack that was missing, damaged or out of date, so its pages were fetched one by one",
  "not-found": "the server answered 404 or 410",
  "soft-404": "the server answered with its page for missing pages",
  "http-error": "the server answered with an error status",
  "redirect-loop": "its redirects go in a circle or on for too long",
  "bad-response": "the answer broke the rules of HTTP, or could not be read",
  "wrong-type": "its type is not among --types",
  timeout: "the server did not answer within --timeout",
  "connection-failed": "the connection was refused or lost",
  "tls-failed": "the secure connection failed, or its certificate is not valid",
  "dns-failed": "its host name did not resolve",
  "private-address": "its address is private; --allow-private permits that",
  "robots-disallowed": "robots.txt forbids it",
  "robots-unreachable": "robots.txt could not be read, so nothing on the site was fetched",
  "site-postponed": "the site asked for a longer wait than a crawl makes",
  nofollow: "every link to it is marked nofollow",
  "out-of-scope": "it is outside --scope",
  excluded: "--include, --exclude, the blocklist or a filter rules it out",
  "taken-down": "it was taken down with webbase remove",
  "too-deep": "it is beyond --max-depth",
  trap: "it looks like part of an endless set of URLs",
  alias: "its site is another name for one that is crawled",
  queued: "the crawl stopped, or reached a page limit, before its turn",
} as const;

export type Outcome = keyof typeof OUTCOMES;

/** An outcome, and the particulars: a rule, an error, the other URL. */
export interface DetailedOutcome {
  outcome: Outcome;
  detail?: string;
}

export type OutcomeCounts = Partial<Record<Outcome, number>>;

const PAGES = new Set<Outcome | undefined>(["stored", "duplicate", "truncated", "changed", "unchanged"]);
const FAILURES = new Set<Outcome | undefined>([
  "http-error",
  "bad-response",
  "timeout",
  "connection-failed",
  "tls-failed",
  "dns-failed",
  "private-address",
  "robots-unreachable",
  "site-postponed",
]);
const SKIPPED = new Set<Outcome | undefined>([
  "nofollow",
  "out-of-scope",
  "excluded",
  "too-deep",
  "trap",
  "queued",
]);

/** The repository has the URL's page. */
export function isPage(outcome: Outcome | undefined): boolean {
  return PAGES.has(outcome);
}

/** The request failed in a way that may not happen on another day. */
export function isFailure(outcome: Outcome | undefined): boolean {
  return FAILURES.has(outcome);
}

/** The URL was left out without a request, and a better link to it may change that. */
export function isSkipped(outcome: Outcome | undefined): boolean {
  return SKIPPED.has(outcome);
}

/** How many of the counted URLs are pages. */
export function pagesIn(counts: OutcomeCounts): number {
  return sum(PAGES, (outcome) => (outcome === undefined ? 0 : (counts[outcome] ?? 0)));
}

export function addCounts(total: OutcomeCounts, more: OutcomeCounts): void {
  for (const [outcome, count] of Object.entries(more) as [Outcome, number][]) {
    total[outcome] = (total[outcome] ?? 0) + count;
    if (total[outcome] === 0) delete total[outcome];
  }
}

export function describeOutcome({ outcome, detail }: DetailedOutcome): string {
  return detail === undefined ? OUTCOMES[outcome] : `${OUTCOMES[outcome]} (${detail})`;
}
