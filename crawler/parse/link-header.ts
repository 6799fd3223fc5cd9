// Reads the Link header (RFC 8288), which says what a link element would.
import type { Content, Readable } from "../../page/content.js";
import { relationOf } from "../../page/html/head.js";
import { normalizeUrl } from "../../page/url.js";

/** A target in angle brackets, and all up to a comma that is not in quotes. */
const LINK = /<([^<>]*)>((?:[^,"]|"(?:[^"\\]|\\.)*(?:"|$))*)/g;
const PARAMETER = /;\s*([\w*-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;\s]*))/g;

/** The pages and feeds that a response's Link headers name. */
export function headerLinks({
  url,
  headers,
}: Pick<Readable, "url" | "headers">): Pick<Content, "related" | "feeds"> {
  const found: Pick<Content, "related" | "feeds"> = { related: [], feeds: [] };
  for (const [name, value] of headers) {
    if (name.length !== 4 || name.toLowerCase() !== "link") continue;
    for (const [, href, rest] of value.matchAll(LINK)) {
      // Reversed, because the first of a repeated parameter counts.
      const pairs = [...rest.matchAll(PARAMETER)].reverse();
      const parameters = new Map(pairs.map(([, key, quoted, bare]) => [key.toLowerCase(), quoted ?? bare]));
      const relation = relationOf(parameters.get("rel") ?? "", parameters.get("type"));
      const target = relation && normalizeUrl(href, url);
      if (relation === undefined || target === undefined) continue;
      if (relation === "feed") found.feeds.push(target);
      else found.related.push({ relation, url: target });
    }
  }
  return found;
}
