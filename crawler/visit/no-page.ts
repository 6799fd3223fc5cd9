// What becomes of a URL whose response is no page: a 304, a redirect or an error status.
import { type Capture, type CaptureRecord, NO_BODY, reviseCapture } from "../../page/capture.js";
import type { Entry } from "../frontier/entry.js";
import { recordCheck } from "../recrawl/history.js";
import { MAX_REDIRECTS } from "../scope/url-rules.js";
import { redirectLink } from "./page-links.js";
import { isRedirect, redirectTarget } from "./redirect.js";
import type { Site } from "./site.js";

function confirm(site: Site, entry: Entry, previous: CaptureRecord, { fetchedAt, address }: Capture): void {
  site.store(
    reviseCapture(previous, { body: NO_BODY, revisitOf: entry.url, fetchedAt, address, imported: false }),
  );
  recordCheck(entry, site.state, previous, false, fetchedAt);
  site.settle(entry, { outcome: "unchanged" }, 304);
}

function leadsBackTo(site: Site, start: string, target: string): boolean {
  let url: string | undefined = target;
  for (let hops = 0; url !== undefined && hops <= MAX_REDIRECTS && site.owns(url); hops++) {
    if (url === start) return true;
    const next = site.frontier.find(url);
    url = next?.outcome === "redirect" ? next.detail : undefined;
  }
  return false;
}

function followRedirect(site: Site, entry: Entry, capture: Capture, target: string): void {
  const link = redirectLink(entry, target);
  const outcome = leadsBackTo(site, entry.url, link.url) ? "redirect-loop" : "redirect";
  if (!entry.listing) site.store(capture);
  site.follow(entry, [link]);
  site.settle(entry, { outcome, detail: link.url }, capture.status);
}

function noteError(site: Site, entry: Entry, capture: Capture, previous: CaptureRecord | undefined): void {
  const { status } = capture;
  const gone = status === 404 || status === 410;
  // A refusal such as 403 may pass, so it does not end a page that we have.
  if (previous === undefined ? !entry.listing && !entry.revisit : gone) site.store(capture);
  if (gone) site.settle(entry, { outcome: "not-found" }, status);
  else site.fail(entry, { outcome: "http-error", detail: `HTTP ${status}` }, status);
}

/** Settles an entry whose response has a status other than 2xx. `previous` is its current capture, on a revisit. */
export function settleWithoutPage(
  site: Site,
  entry: Entry,
  capture: Capture,
  previous?: CaptureRecord,
): void {
  const { status } = capture;
  const target = redirectTarget(capture, entry.url);
  if (status === 304 && previous !== undefined) confirm(site, entry, previous, capture);
  else if (status === 304 && entry.validators !== undefined)
    site.settle(entry, { outcome: "listing", detail: "not modified" }, status);
  else if (target !== undefined) followRedirect(site, entry, capture, target);
  else if (status >= 400) noteError(site, entry, capture, previous);
  else {
    const detail = isRedirect(status)
      ? "a redirect to no http or https URL"
      : `status ${status}, not asked for`;
    site.fail(entry, { outcome: "bad-response", detail }, status);
  }
}
