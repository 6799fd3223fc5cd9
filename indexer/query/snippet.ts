import type { Snippet } from "../../page/answers.js";
import { getOrMake } from "../../runtime/collections.js";
import { MAX_TEXT_BYTES } from "../shards/schema.js";
import type { Term } from "../words/terms.js";
import { Tokenizer } from "../words/tokenizer.js";
import { leavesOf, type Prefix, type QueryNode, type Words } from "./query.js";

const SNIPPET_TOKENS = 36;
/** Characters of a script without spaces count as this part of a word. */
const UNSPACED_SHARE = 3;
const LEADING_TOKENS = 6;
const MAX_SNIPPET_BYTES = 600;
/** Reading a page stops after this many matches; the best passage is among them. */
const MAX_MATCHES = 200;

/** Tokens `first` to `last`, which match the query's `clause`-th word or phrase. */
interface TokenMatch {
  first: number;
  last: number;
  clause: number;
}

/** A page's tokens by position: term number (0 for none), and byte offsets. */
interface Tokens {
  terms: number[];
  starts: number[];
  ends: number[];
}

function canEndWith(clause: Words | Prefix, term: Term): boolean {
  if (clause.kind === "words") return clause.terms[clause.terms.length - 1].term === term;
  return term.startsWith(clause.prefix) || clause.stems.includes(term);
}

/** How many tokens match the clause, given that the last one can end it. */
function matchLength(clause: Words | Prefix, numbers: readonly number[], tokenizer: Tokenizer): number {
  if (clause.kind === "prefix") return 1;
  const length = clause.terms[clause.terms.length - 1].offset + 1;
  const first = numbers.length - length;
  return first >= 0 &&
    clause.terms.every(({ term, offset }) => tokenizer.termOf(numbers[first + offset]) === term)
    ? length
    : 0;
}

function findMatches(
  text: Uint8Array,
  clauses: (Words | Prefix)[],
): { tokens: Tokens; matches: TokenMatch[]; window: number } {
  const tokenizer = new Tokenizer(text);
  const tokens: Tokens = { terms: [], starts: [], ends: [] };
  const matches: TokenMatch[] = [];
  const clausesByLastTerm = new Map<number, number[]>();
  const clausesEndingWith = (number: number): number[] =>
    getOrMake(clausesByLastTerm, number, () => {
      const term = tokenizer.termOf(number);
      return [...clauses.keys()].filter((i) => canEndWith(clauses[i], term));
    });
  let unspaced = 0;
  let stop = Number.POSITIVE_INFINITY;
  while (tokens.terms.length < stop && tokenizer.next()) {
    for (let gap = Number(tokenizer.apart); gap >= 0; gap--) {
      tokens.terms.push(gap > 0 ? 0 : tokenizer.number);
      tokens.starts.push(tokenizer.start);
      tokens.ends.push(gap > 0 ? tokenizer.start : tokenizer.end);
    }
    unspaced += Number(tokenizer.unspaced);
    const last = tokens.terms.length - 1;
    for (const clause of clausesEndingWith(tokens.terms[last])) {
      const length = matchLength(clauses[clause], tokens.terms, tokenizer);
      if (length > 0) matches.push({ first: last - length + 1, last, clause });
    }
    if (matches.length >= MAX_MATCHES || clauses.length === 0)
      stop = Math.min(stop, last + SNIPPET_TOKENS * UNSPACED_SHARE);
  }
  const window = SNIPPET_TOKENS * (2 * unspaced > tokens.terms.length ? UNSPACED_SHARE : 1);
  return { tokens, matches: matches.sort((a, b) => a.first - b.first), window };
}

/** The first match of the earliest passage that has the most different clauses. */
function bestPassage(matches: readonly TokenMatch[], window: number): TokenMatch | undefined {
  let best: TokenMatch | undefined;
  let most = 0;
  for (const [index, match] of matches.entries()) {
    const clauses = new Set<number>();
    for (let i = index; i < matches.length && matches[i].first < match.first + window - LEADING_TOKENS; i++) {
      clauses.add(matches[i].clause);
    }
    if (clauses.size > most) [best, most] = [match, clauses.size];
  }
  return best;
}

/** The passage of a page's text that shows the most of the query, or else its start. */
export function snippetOf(textBytes: Uint8Array, query: QueryNode): Snippet {
  const length = Math.min(textBytes.length, MAX_TEXT_BYTES);
  const text = Buffer.from(textBytes.buffer, textBytes.byteOffset, length);
  const clauses = leavesOf(query, true).filter(
    (leaf): leaf is Words | Prefix => "field" in leaf && leaf.field !== "url",
  );
  const { tokens, matches, window } = findMatches(text, clauses);
  const { starts, ends } = tokens;
  if (starts.length === 0) return { snippet: "", highlights: [] };
  const lead = bestPassage(matches, window)?.first ?? 0;
  let first = Math.max(0, lead - LEADING_TOKENS);
  while (starts[lead] - starts[first] > MAX_SNIPPET_BYTES / 4) first++;
  let last = Math.min(starts.length, first + window) - 1;
  while (last > lead && ends[last] - starts[first] > MAX_SNIPPET_BYTES) last--;

  const result: Snippet = { snippet: first > 0 ? "… " : "", highlights: [] };
  let at = starts[first];
  const appendUpTo = (end: number): number => {
    const bounded = Math.min(end, starts[first] + MAX_SNIPPET_BYTES);
    result.snippet += text.toString("utf8", at, bounded).replace(/\s+/g, " ");
    at = Math.max(at, end);
    return result.snippet.length;
  };
  for (const match of matches) {
    if (starts[match.first] < at || match.first > last) continue;
    result.highlights.push([appendUpTo(starts[match.first]), appendUpTo(ends[Math.min(match.last, last)])]);
  }
  const reachesEnd = last === starts.length - 1 && text.length - starts[first] <= MAX_SNIPPET_BYTES;
  appendUpTo(reachesEnd ? text.length : ends[last]);
  result.snippet = reachesEnd ? result.snippet.trimEnd() : `${result.snippet} …`;
  return result;
}
