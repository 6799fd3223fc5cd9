// The interface behind which a URL becomes a response, and the reading of a redirect.
import type { Truncation } from "../../page/capture.js";
import { type Header, headerValue } from "../../page/headers.js";
import { normalizeUrl } from "../../page/url.js";
import type { DetailedOutcome } from "../outcome.js";

export interface FetchRequest {
  url: string;
  /** The only addresses that may be connected to. Empty when only a proxy can resolve the name. */
  addresses: readonly string[];
  headers: readonly Header[];
  /** How many decoded bytes of this response's body to keep; 0 to leave it unread. */
  bodyLimit(status: number, headers: readonly Header[]): number;
}

export interface FetchResponse {
  status: number;
  headers: readonly Header[];
  /** Set if a value is not ASCII: the headers with one character for each byte, as a cookie must be sent back. */
  rawHeaders?: readonly Header[];
  /** Without transfer or content codings. */
  body: Uint8Array;
  address?: string;
  truncated?: Truncation;
}

/** A response, or the reason why there is none. */
export type FetchResult = FetchResponse | DetailedOutcome;

/**
 * Makes single requests. It follows no redirect, never retries and knows nothing of politeness or
 * robots.txt, all of which `SiteFetcher` and `SiteCrawler` add. `HttpFetcher` is the usual one, and tests and
 * simulations have their own. Another kind, such as a browser, is given to `CrawlWorker` as its `fetcher`.
 */
export interface Fetcher {
  /** Never rejects for anything that a server does. */
  fetch(request: FetchRequest): Promise<FetchResult>;
  /** Closes the site's connections, ending its requests or letting them finish. */
  disconnect?(site: string, when: "now" | "when-idle"): void;
  /** Whether the URL goes through a proxy. */
  isProxied?(url: string): boolean;
}

export function isResponse(result: FetchResult): result is FetchResponse {
  return "status" in result;
}

const REDIRECTS = new Set([301, 302, 303, 307, 308]);

export function isRedirect(status: number): boolean {
  return REDIRECTS.has(status);
}

/** Undefined unless the reply is a redirect to an http or https URL. */
export function redirectTarget(
  { status, headers }: Pick<FetchResponse, "status" | "headers">,
  url: string,
): string | undefined {
  const location = isRedirect(status) ? headerValue(headers, "location") : undefined;
  return location === undefined ? undefined : normalizeUrl(location, url);
}
