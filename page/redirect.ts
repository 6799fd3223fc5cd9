import type { CaptureRecord } from "./capture.js";
import { headerValue } from "./headers.js";
import { normalizeUrl } from "./url.js";

/** The normalised URL that a stored redirect leads to. */
export function redirectTarget({ url, status, headers }: CaptureRecord): string | undefined {
  const location = status >= 300 && status < 400 ? headerValue(headers, "location") : undefined;
  return location === undefined ? undefined : normalizeUrl(location, url);
}
