import { unescape as decodeLeniently } from "node:querystring";
import type { Ordering } from "../frontier/ordering.js";
import { MAX_SCORED_CHARACTERS, similarity, type Topic } from "./topic.js";

/** The share of a page's relevance that its links inherit, and that survives each irrelevant page. */
const DECAY = 0.5;
const INHERITED_SHARE = 0.5;
const ANCHOR_SHARE = 0.8;
const CONTEXT_CHARACTERS = 80;
/** An anchor is looked for this far past the one before it. */
const MAX_ANCHOR_GAP = 10_000;

/** The last two parts of the path, which stand in for an anchor where there is none. */
function nameIn(url: string): string {
  return decodeLeniently(url.split("/").slice(3).slice(-2).join(" "));
}

/** Gives the text around each anchor. Links come in source order, so one pass finds them all. */
function contextReader(text: string): (anchor: string) => string {
  let at = 0;
  return (anchor) => {
    const found = anchor === "" ? -1 : text.slice(at, at + MAX_ANCHOR_GAP).indexOf(anchor);
    if (found < 0) return "";
    const start = at + found;
    at = start + anchor.length;
    return text.slice(Math.max(0, start - CONTEXT_CHARACTERS), at + CONTEXT_CHARACTERS);
  };
}

/**
 * Best-first by SharkSearch's score (Pant et al., "Crawling the Web", section 3.2): what a link
 * inherits from its page, and how well its anchor and the text around it match the topic.
 */
export function focusedOn(topic: Topic): Ordering {
  const neighbourhood = (label: string, context: string): number => {
    const anchor = similarity(topic, label);
    return ANCHOR_SHARE * anchor + (1 - ANCHOR_SHARE) * (anchor > 0 ? 1 : similarity(topic, context));
  };
  return {
    readsText: true,
    rankCutoff: 0.5,
    start: (url, depth) => (depth === 0 ? 1 : (1 - INHERITED_SHARE) * neighbourhood(nameIn(url), "")),
    score({ title, textBytes, priority, depth }) {
      const text = new TextDecoder().decode(textBytes.subarray(0, 4 * MAX_SCORED_CHARACTERS));
      // A seed's priority only puts it first, and says nothing of its relevance.
      const relevance = similarity(topic, `${title} ${text}`) || (depth === 0 ? 0 : priority);
      const contextOf = contextReader(text.replaceAll("\n", " "));
      return ({ url, anchor }) =>
        INHERITED_SHARE * DECAY * relevance +
        (1 - INHERITED_SHARE) * neighbourhood(anchor || nameIn(url), contextOf(anchor));
    },
  };
}
