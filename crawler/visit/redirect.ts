import { headerValue } from "../../page/headers.js";
import { normalizeUrl } from "../../page/url.js";
import type { Reply } from "../network/fetcher.js";

const REDIRECTS = new Set([301, 302, 303, 307, 308]);

export function isRedirect(status: number): boolean {
  return REDIRECTS.has(status);
}

/** Undefined unless the reply is a redirect to an http or https URL. */
export function redirectTarget(
  { status, headers }: Pick<Reply, "status" | "headers">,
  url: string,
): string | undefined {
  const location = isRedirect(status) ? headerValue(headers, "location") : undefined;
  return location === undefined ? undefined : normalizeUrl(location, url);
}
