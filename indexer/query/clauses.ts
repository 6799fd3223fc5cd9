// Turns the words, phrases and field values of a query into its leaves. Text is tokenized exactly as a page's
// is.
import { typeMatcher } from "../../page/filter.js";
import { siteMatcher } from "../../page/site-pattern.js";
import { normalizeUrl, requireUrl, siteOf } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import { parseTime } from "../../runtime/time.js";
import { readableUrl } from "../shards/schema.js";
import { FUNCTION_WORDS, foldWord, STOP_WORDS, stemsShorterThan, toTerm, wordTerm } from "../words/terms.js";
import { Tokenizer } from "../words/tokenizer.js";
import type { QueryNode, TextField, Words } from "./query.js";

// What typed text means: the same tokens that a page with that text would have.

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
  for (const tokenizer = new Tokenizer(bytes); tokenizer.next(); position++) {
    if (tokenizer.apart) position++;
    const { start, end, unspaced } = tokenizer;
    words.push({ word: foldWord(bytes, start, end), position, unspaced });
  }
  return words;
}

function phraseOf(words: readonly TypedWord[], field: TextField): Words {
  const first = words[0].position;
  const terms = words.map(({ word, position }) => ({ term: wordTerm(word), offset: position - first }));
  return { kind: "words", field, terms, weight: 1 };
}

/** Undefined for text that has no words. */
export function phraseClause(text: string, field: TextField): QueryNode | undefined {
  const words = wordsOf(field === "url" ? readableUrl(text) : text);
  return words.length === 0 ? undefined : phraseOf(words, field);
}

export function isStopWord(text: string): boolean {
  return STOP_WORDS.has(text.toLowerCase().replace(/[,.;:?!]$/, ""));
}

/** A word as typed, between spaces. One that holds several tokens, such as `std::vector`, is their phrase. */
export function wordClause(text: string, field: TextField): QueryNode | undefined {
  if (/[\p{L}\p{N}\p{M}]\*$/u.test(text)) return prefixClause(text, field);
  const phrase = phraseClause(text, field);
  if (phrase === undefined || field !== "any" || !(FULL_URL.test(text) || BARE_URL.test(text))) return phrase;
  // A pasted URL finds its page first, then those that mention it.
  const url = normalizeUrl(FULL_URL.test(text) ? text : `https://${text}`);
  const inUrl = FULL_URL.test(text) ? undefined : phraseClause(text, "url");
  const page: QueryNode | undefined = url === undefined ? undefined : { kind: "page", url };
  return { kind: "or", of: [phrase, inUrl, page].filter((each) => each !== undefined) };
}

function prefixClause(text: string, field: TextField): QueryNode | undefined {
  const words = wordsOf(field === "url" ? readableUrl(text) : text);
  const last = words.at(-1);
  if (last === undefined || last.unspaced) return phraseClause(text, field);
  const { word } = last;
  const prefix: QueryNode = { kind: "prefix", field, prefix: toTerm(word), stems: stemsShorterThan(word) };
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
export function anyWordClause(text: string): QueryNode {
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

function site(value: string): QueryNode {
  const [, pattern = value, path] = /^((?:https?:\/\/)?[^/]+)(\/[^/].*)$/i.exec(value) ?? [];
  const url = path === undefined ? undefined : requireUrl(`https://host${path}`);
  return { kind: "site", matches: siteMatcher([pattern]), pathPrefix: url?.slice(siteOf(url).length) ?? "" };
}

function lang(value: string): QueryNode {
  const code = /^([a-z]{2,3})(?:[-_]\w+)*$/i.exec(value)?.[1].toLowerCase();
  if (code === undefined)
    throw usageError("invalid_query", `${quote(value)} is not a language; write it like lang:en`);
  return { kind: "lang", matches: (each) => each === code };
}

/** A whole type, a family such as `image/*`, or either half alone: `image`, `pdf`. */
function type(value: string): QueryNode {
  const wanted = value.toLowerCase();
  const half = (each: string): boolean => each.split(/[/+]/).includes(wanted);
  return { kind: "type", matches: wanted.includes("/") ? typeMatcher([wanted]) : half };
}

function inlinks(value: string): QueryNode {
  const [, operator, digits] = /^(>=|<=|>|<|=|)(\d+)$/.exec(value) ?? [];
  if (digits === undefined)
    throw usageError("invalid_query", `${quote(value)} is not a count; write it like inlinks:>=10`);
  const count = Number(digits);
  const min = operator.startsWith("<") ? 0 : count + Number(operator === ">");
  const max = operator.startsWith(">") ? Number.POSITIVE_INFINITY : count - Number(operator === "<");
  return { kind: "inlinks", min, max };
}

/** The fields that take one value rather than words. Each throws a usage error for a value that it cannot read. */
export const VALUE_CLAUSES: Record<string, (value: string) => QueryNode> = {
  site,
  lang,
  type,
  inlinks,
  after: (value) => ({ kind: "time", min: parseTime(value), max: Number.POSITIVE_INFINITY }),
  before: (value) => ({ kind: "time", min: Number.NEGATIVE_INFINITY, max: parseTime(value) - 1 }),
  linksto: (value) => ({ kind: "linksto", url: requireUrl(value) }),
  linkedfrom: (value) => ({ kind: "linkedfrom", url: requireUrl(value) }),
};
