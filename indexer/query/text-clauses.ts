// What typed text means: the same tokens that a page with that text would have.
import { normalizeUrl } from "../../page/url.js";
import { readableUrl } from "../shards/indexed.js";
import { WordScanner } from "../words/scanner.js";
import { FUNCTION_WORDS, STOP_WORDS } from "../words/stop-words.js";
import { foldWord, stemsShorterThan, toTerm, wordTerm } from "../words/terms.js";
import type { Query, TextField, Words } from "./query.js";

const FULL_URL = /^https?:\/\/\S/i;
const BARE_URL = /^(?:[\p{L}\p{N}-]+\.)+[\p{L}\p{N}]+(?::\d+)?(?:\/\S*)?$/u;

interface TypedWord {
  word: string;
  position: number;
  unspaced: boolean;
}

function wordsOf(text: string): TypedWord[] {
  const words: TypedWord[] = [];
  const bytes = Buffer.from(text);
  let position = 0;
  for (const scanner = new WordScanner(bytes); scanner.next(); position++) {
    if (scanner.apart) position++;
    words.push({ word: foldWord(bytes, scanner.start, scanner.end), position, unspaced: scanner.unspaced });
  }
  return words;
}

function phraseOf(words: readonly TypedWord[], field: TextField): Words {
  const terms = words.map(({ word, position }) => ({
    term: wordTerm(word),
    offset: position - words[0].position,
  }));
  return { kind: "words", field, terms, weight: 1 };
}

/** Undefined for text that has no words. */
export function phraseClause(text: string, field: TextField): Query | undefined {
  const words = wordsOf(field === "url" ? readableUrl(text) : text);
  return words.length === 0 ? undefined : phraseOf(words, field);
}

export function isStopWord(text: string): boolean {
  return STOP_WORDS.has(text.toLowerCase().replace(/[,.;:?!]$/, ""));
}

/** A word as typed, between spaces. One that holds several tokens, such as `std::vector`, is their phrase. */
export function wordClause(text: string, field: TextField): Query | undefined {
  if (/[\p{L}\p{N}\p{M}]\*$/u.test(text)) return prefixClause(text, field);
  const phrase = phraseClause(text, field);
  if (phrase === undefined || field !== "any" || !(FULL_URL.test(text) || BARE_URL.test(text))) return phrase;
  // A pasted URL finds its page first, then those that mention it.
  const url = normalizeUrl(FULL_URL.test(text) ? text : `https://${text}`);
  const inUrl = FULL_URL.test(text) ? undefined : phraseClause(text, "url");
  const page: Query | undefined = url === undefined ? undefined : { kind: "page", url };
  return { kind: "or", of: [phrase, inUrl, page].filter((each) => each !== undefined) };
}

function prefixClause(text: string, field: TextField): Query | undefined {
  const words = wordsOf(field === "url" ? readableUrl(text) : text);
  const last = words.at(-1);
  if (last === undefined || last.unspaced) return phraseClause(text, field);
  const prefix: Query = {
    kind: "prefix",
    field,
    prefix: toTerm(last.word),
    stems: stemsShorterThan(last.word),
  };
  return words.length === 1 ? prefix : { kind: "and", of: [phraseOf(words.slice(0, -1), field), prefix] };
}

let segmenter: Intl.Segmenter | undefined;

/** The words of plain text. In scripts without spaces a dictionary finds them, and each is a phrase. */
function plainWords(text: string): TypedWord[][] {
  const words = wordsOf(text);
  if (!words.some(({ unspaced }) => unspaced)) return words.map((word) => [word]);
  segmenter ??= new Intl.Segmenter("und", { granularity: "word" });
  return [...segmenter.segment(text)].flatMap(({ segment }) => {
    const inner = wordsOf(segment);
    return inner.some(({ unspaced }) => unspaced) ? [inner] : inner.map((word) => [word]);
  });
}

/** Any word of the text, weighed by how often it is said. Grammar words count only if there are no others. */
export function anyWordClause(text: string): Query {
  const all = plainWords(text);
  const meaningful = all.filter(([{ word }]) => !FUNCTION_WORDS.has(word));
  const clauses = new Map<string, Words>();
  for (const words of meaningful.length > 0 ? meaningful : all) {
    const clause = phraseOf(words, "any");
    const key = clause.terms.map(({ term }) => term).join(" ");
    clauses.set(key, { ...clause, weight: (clauses.get(key)?.weight ?? 0) + 1 });
  }
  return { kind: "or", of: [...clauses.values()] };
}
