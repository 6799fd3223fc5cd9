import type { RE2JS } from "re2js";
import { siteOf } from "../../page/url.js";
import { errorMessage, quote, usageError } from "../../runtime/errors.js";
import { onDemand } from "../../runtime/on-demand.js";
import type { Entry } from "../frontier/entry.js";
import type { Verdict } from "../outcome.js";
import type { SiteRules } from "../settings.js";
import { trapIn } from "./traps.js";

export const MAX_REDIRECTS = 10;

const re2 = onDemand<typeof import("re2js")>("re2js");

function compile(pattern: string): RE2JS {
  try {
    return re2().RE2JS.compile(pattern);
  } catch (error) {
    const remedy = String.raw`write it like /private/ or \.pdf$`;
    throw usageError(
      "invalid_pattern",
      `${quote(pattern)} is not a regular expression (${errorMessage(error)}); ${remedy}`,
    );
  }
}

const compiled = new Map<string, RE2JS>();

/** The result gives the first pattern that a URL matches. It runs in linear time, whatever a site puts in a URL. */
export function patternTest(patterns: readonly string[]): (url: string) => string | undefined {
  for (const pattern of patterns) if (!compiled.has(pattern)) compiled.set(pattern, compile(pattern));
  return (url) => patterns.find((pattern) => compiled.get(pattern)?.matcher(url).find());
}

/** The result says why a site's rules pass a URL over, if they do. */
export function ruleJudge(rules: SiteRules): (entry: Entry, now: number) => Verdict | undefined {
  const [includes, excludes] = [patternTest(rules.include), patternTest(rules.exclude)];
  return ({ url, depth, hops, seed, listing, nofollow, revisit }, now) => {
    const excludedBy = excludes(url);
    if (excludedBy !== undefined) return { outcome: "excluded", detail: `it matches ${excludedBy}` };
    if (revisit) return undefined;
    if (hops > MAX_REDIRECTS) return { outcome: "redirect-loop", detail: `over ${MAX_REDIRECTS} redirects` };
    if (nofollow) return { outcome: "nofollow" };
    // Seeds and listings are the way to the pages that are wanted, whether or not they are wanted themselves.
    if (!listing) {
      const path = url.slice(siteOf(url).length);
      if (!seed && rules.prefixes?.some((prefix) => path.startsWith(prefix)) === false)
        return { outcome: "out-of-scope" };
      if (!seed && rules.include.length > 0 && includes(url) === undefined) {
        return { outcome: "excluded", detail: "it matches no --include" };
      }
    }
    if (depth + Number(listing) > rules.maxDepth) return { outcome: "too-deep" };
    const trap = seed ? undefined : trapIn(url, depth, now);
    return trap === undefined ? undefined : { outcome: "trap", detail: trap };
  };
}
