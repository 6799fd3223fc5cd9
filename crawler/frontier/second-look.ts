// When a URL that gave no whole page is looked at again: after a time, or when the settings behind its outcome change.
import { isFailure, isPage, isSkipped } from "../outcome.js";
import { standIn } from "../scope/logins.js";
import type { CrawlLink } from "../scope/scope.js";
import type { Access } from "../settings.js";
import type { UrlEntry } from "./records.js";

const DAY_MS = 86_400_000;
const SHORT_WAIT_MS = DAY_MS / 2;
const LONG_WAIT_MS = 7 * DAY_MS;
const LONGEST_WAIT_MS = 90 * DAY_MS;
/** The wait is at least this share of the time for which the URL has had its outcome. */
const WAIT_SHARE = 0.25;

export function isPermanentRedirect(status: number | undefined): boolean {
  return status === 301 || status === 308;
}

/** The server answered, with something that is no page. */
function gaveNoPage({ outcome, status }: UrlEntry): boolean {
  if (outcome === "redirect" || outcome === "redirect-loop") return status !== undefined;
  return outcome === "not-found" || outcome === "soft-404" || outcome === "wrong-type";
}

/** Whether the URL was asked for, and the request failed or gave no page. */
export function wasAskedInVain(entry: UrlEntry): boolean {
  return isFailure(entry.outcome) || gaveNoPage(entry);
}

/** Whether the URL redirects to a login or a maintenance page. */
export function leadsToStandIn({ url, outcome, detail = "" }: UrlEntry): boolean {
  return outcome === "redirect" && standIn(url, detail) !== undefined;
}

/**
 * When a recrawl should ask for the URL again. Undefined for a whole page, which has its own schedule, and
 * for a URL that only other settings can admit. `wasPage` says that the repository has had its page.
 */
export function secondLookAt(entry: UrlEntry, wasPage: boolean): number | undefined {
  const { outcome, status, detail, at, since } = entry;
  const cutByAccident = outcome === "truncated" && detail !== "length";
  // A site that forbids its seed may have no page whose revisit would bring a new robots.txt.
  const barred = outcome === "robots-disallowed" && entry.seed;
  if (!wasAskedInVain(entry) && !cutByAccident && !barred) return undefined;
  const redirected = outcome === "redirect" || outcome === "redirect-loop";
  if (redirected && since === undefined && (wasPage || leadsToStandIn(entry))) return at;
  const settled = !wasPage && gaveNoPage(entry) && (!redirected || isPermanentRedirect(status));
  const waitMs = Math.max(settled ? LONG_WAIT_MS : SHORT_WAIT_MS, WAIT_SHARE * (at - (since ?? at)));
  return at + Math.min(waitMs, LONGEST_WAIT_MS);
}

/** A seed, or the target of a redirect, is asked for again if it was no page in a run before `startedAt`. */
export function isOutdatedBy(
  { seed, hops = 0, listing }: CrawlLink,
  entry: UrlEntry,
  startedAt: number,
): boolean {
  if (isPage(entry.outcome) || entry.at >= startedAt) return false;
  return seed === true || (hops > 0 && !listing && wasAskedInVain(entry));
}

const USUAL_ACCESS: Access = { identity: "", limits: "" };

/** Which parts of a run's access differ from those of a site's last one. Going back to the default gains nothing. */
export function accessChange(now: Access, before = USUAL_ACCESS): Record<keyof Access, boolean> {
  const differs = (part: keyof Access): boolean => now[part] !== "" && now[part] !== before[part];
  return { identity: differs("identity"), limits: differs("limits") };
}

/** What differs from the last time that a site's URLs were accepted or skipped. */
export interface SettingsChange extends Record<keyof Access, boolean> {
  /** The rules of a crawl, or the flags with which a recrawl overrides them. */
  rules: "crawl" | "recrawl" | undefined;
  wantsType(type: string): boolean;
}

/** Whether the change may give the URL another outcome. */
export function isAffectedBy(change: SettingsChange, entry: UrlEntry): boolean {
  const { outcome, detail, seed } = entry;
  // A stranger may have been shown the same login form at every URL, and a start page with fewer links.
  if (change.identity && (wasAskedInVain(entry) || outcome === "duplicate" || (seed && isPage(outcome))))
    return true;
  if (change.limits && (isFailure(outcome) || outcome === "truncated")) return true;
  if (change.rules === undefined) return false;
  if (outcome === "wrong-type") return change.wantsType(detail ?? "");
  // A recrawl keeps to the crawl's page limits, lacks its filter function, and has a schedule for the rest.
  if (
    outcome === "queued" ||
    outcome === "robots-disallowed" ||
    detail === "by the filter" ||
    isFailure(outcome)
  )
    return change.rules === "crawl";
  return isSkipped(outcome) || outcome === "taken-down" || outcome === "alias";
}
