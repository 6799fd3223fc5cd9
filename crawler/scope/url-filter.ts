// Which URLs of a site are wanted: prefixes, patterns, depth and traps. Also strips session ids from URLs.
import type { RE2JS } from "re2js";
import { siteOf } from "../../page/url.js";
import { errorMessage, quote, usageError } from "../../runtime/errors.js";
import { onDemand } from "../../runtime/on-demand.js";
import type { DetailedOutcome } from "../outcome.js";
import type { SiteRules } from "../settings.js";
import type { CrawlLink } from "./scope.js";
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

/** Returns a function that finds the first pattern that a URL matches, in linear time whatever the URL. */
export function patternTest(patterns: readonly string[]): (url: string) => string | undefined {
  for (const pattern of patterns) if (!compiled.has(pattern)) compiled.set(pattern, compile(pattern));
  return (url) => patterns.find((pattern) => compiled.get(pattern)?.matcher(url).find());
}

type UrlFacts = Required<
  Pick<CrawlLink, "url" | "depth" | "hops" | "seed" | "listing" | "nofollow" | "revisit">
>;

/** Returns a function that says why a site's rules skip a URL, or undefined if they want it. */
export function urlFilter(rules: SiteRules): (link: UrlFacts, now: number) => DetailedOutcome | undefined {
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

const ALWAYS =
  /^(?:phpsessid|jsessionid|cfid|cftoken|aspsessionid\w*|asp\.net_sessionid|oscsid|zenid|cgisessid)=/i;
/** These names have other uses, such as a talk at a conference, so the value must look random too. */
const WHEN_RANDOM = /^(?:sid|sessid|session|session_?id|session_?key)=(?=.*\d)[\w-]{16,}$/i;
const IN_PATH = /;-?(?:jsessionid|phpsessid|sessionid)=[^/;]*|\/\((?:[A-Z]\([\w-]{16,}\))+\)(?=\/)/gi;

/** The URL without the session ids that would make one page look like many. */
export function withoutSessionIds(url: string): string {
  const mark = url.indexOf("?");
  if (mark < 0 && !url.includes(";") && !url.includes("/(")) return url;
  const path = (mark < 0 ? url : url.slice(0, mark)).replace(IN_PATH, "");
  if (mark < 0) return path;
  const parameters = url.slice(mark + 1).split("&");
  const kept = parameters.filter((parameter) => !ALWAYS.test(parameter) && !WHEN_RANDOM.test(parameter));
  return kept.length === 0 ? path : `${path}?${kept.join("&")}`;
}
