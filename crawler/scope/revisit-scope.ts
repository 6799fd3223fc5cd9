import { rulesOf } from "../configure.js";
import type { FetchOptions } from "../options.js";
import type { Scope } from "./scope.js";

/** Each crawled site keeps the rules of its last crawl. On any other, such as an imported one, no link is followed. */
export function revisitScope(options: FetchOptions): Scope {
  const plain = { ...rulesOf(options), prefixes: [] };
  return {
    repeatsLinks: true,
    rulesFor(_site, { rules }) {
      if (rules === undefined) return undefined;
      const delayMs = rules.ownDelay
        ? rules.delayMs
        : (options.delayMs ?? Math.max(rules.delayMs, plain.delayMs));
      return { ...rulesOf(options, rules), delayMs };
    },
    adopt: ({ revisit, listing, via }) =>
      revisit || (listing && via?.endsWith("/robots.txt")) ? plain : undefined,
  };
}
