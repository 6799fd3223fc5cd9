// Focused crawling: a topic as a vector of word stems, and the ordering that scores links against it.
import { unescape as decodeLeniently } from "node:querystring";
import { stemmer } from "stemmer";
import { usageError } from "../../../runtime/errors.js";
import type { Topic } from "../../settings.js";
import type { Ordering } from "./ordering.js";

export const MAX_TOPIC_TERMS = 200;
/** Only so much of a page's text is read. */
const MAX_SCORED_CHARACTERS = 100_000;
const TERMS_PER_EXAMPLE = 20;
const MAX_CACHED_STEMS = 100_000;

const UNSPACED = "\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}\\p{sc=Thai}";
/** A word; or, in scripts written without spaces, a character and the one after it. */
const WORD = new RegExp(
  `[${UNSPACED}](?=([${UNSPACED}])?)|(?:(?![${UNSPACED}])[\\p{L}\\p{M}\\p{N}]){1,40}`,
  "gu",
);
const STOP_WORDS = new Set(
  `a about all also an and any are as at be been but by can do does each for from has have how html i if in into is
  it its may more must no not of on one only or other our s see should so some such than that the their then there
  these they this to use used using was we were what when which will with would you your`.split(/\s+/),
);

const stems = new Map<string, string>();

function stemOf(word: string): string {
  let stem = stems.get(word);
  if (stem === undefined) {
    if (stems.size === MAX_CACHED_STEMS) stems.clear();
    stem = STOP_WORDS.has(word) ? "" : stemmer(word.normalize("NFKC"));
    // A copy, or the cache would keep alive the whole text that the word is a slice of.
    stems.set(Buffer.from(word).toString(), Buffer.from(stem).toString());
  }
  return stem;
}

function countStems(text: string): Map<string, number> {
  const counts = new Map<string, number>();
  for (const [first, second = ""] of text.slice(0, MAX_SCORED_CHARACTERS).toLowerCase().matchAll(WORD)) {
    const stem = stemOf(first + second);
    if (stem !== "") counts.set(stem, (counts.get(stem) ?? 0) + 1);
  }
  return counts;
}

function lengthOf(weights: Iterable<number>): number {
  let squares = 0;
  for (const weight of weights) squares += weight * weight;
  return Math.sqrt(squares);
}

function strongest(weights: Iterable<[string, number]>, limit: number): Topic {
  const kept = [...weights].sort((a, b) => b[1] - a[1]).slice(0, limit);
  const length = lengthOf(kept.map(([, weight]) => weight));
  return kept.map(([stem, weight]) => [stem, weight / length]);
}

/** The words together weigh as much as each example, which counts by its most frequent terms. */
export function topicOf(words: readonly string[], exampleTexts: readonly string[] = []): Topic {
  const parts = [
    strongest(countStems(words.join(" ")), MAX_TOPIC_TERMS),
    ...exampleTexts.map((text) =>
      strongest(
        [...countStems(text)].filter(([stem]) => /\p{L}./u.test(stem)),
        TERMS_PER_EXAMPLE,
      ),
    ),
  ];
  const weights = new Map<string, number>();
  for (const [stem, weight] of parts.flat()) weights.set(stem, (weights.get(stem) ?? 0) + weight);
  if (weights.size > 0) return strongest(weights, MAX_TOPIC_TERMS);
  throw usageError(
    "empty_topic",
    "the topic has no telling words; give --topic some words or an example page",
  );
}

/** The cosine between the topic and a text's term frequencies, from 0 to 1. */
export function similarity(topic: Topic, text: string): number {
  const counts = countStems(text);
  let product = 0;
  for (const [stem, weight] of topic) product += weight * (counts.get(stem) ?? 0);
  return product === 0 ? 0 : product / lengthOf(counts.values());
}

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

/** Returns the text around each anchor. Links come in source order, so one pass finds them all. */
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
