// Parses the query language by recursive descent. clauses.ts gives each word, phrase and field its meaning.
import { type Match, requireQueryText } from "../../page/answers.js";
import { sum } from "../../runtime/collections.js";
import { errorMessage, quote, usageError, type WebBaseError } from "../../runtime/errors.js";
import { anyWordClause, isStopWord, phraseClause, VALUE_CLAUSES, wordClause } from "./clauses.js";
import {
  leavesOf,
  MAX_QUERY_DEPTH,
  MAX_QUERY_TERMS,
  NOTHING,
  type QueryNode,
  type TextField,
} from "./query.js";

export interface Token {
  kind: "(" | ")" | "or" | "not" | "field" | "word" | "phrase" | "end";
  /** A word as typed, a phrase without its quotes, or a field's name in lower case. */
  text: string;
  /** Its index in the query. */
  at: number;
}

const SHOWN_CHARACTERS = 20;
const FIELD_NAMES = ["title", "anchor", "url", ...Object.keys(VALUE_CLAUSES)];
const FIELD = new RegExp(`(${FIELD_NAMES.join("|")}):(?!:)`, "iy");
/** A minus that starts a word, but not `--force` or `->`. */
const MINUS = /-(?=[\p{L}\p{N}("“„«])/uy;
const OPENING_QUOTES = '"“„«';
const CLOSING_QUOTE = /["”“»]/g;

function syntaxError(query: string, at: number, problem: string): WebBaseError {
  const place = [...query.slice(0, at)].length + 1;
  const near = quote(query.slice(at, at + SHOWN_CHARACTERS));
  return usageError("invalid_query", `query error at character ${place}, near ${near}: ${problem}`);
}

function matchAt(pattern: RegExp, query: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(query);
}

/** Operators count only where a word could start. Inside one, as in `printf(x)`, `5"` or `a-b`, they are text. */
function tokenize(query: string): Token[] {
  const tokens: Token[] = [];
  /** Parentheses that were opened inside words, whose closing ones are text too. */
  let textDepth = 0;
  let at = 0;
  const take = (kind: Token["kind"], text: string, length = text.length): void => {
    tokens.push({ kind, text, at });
    at += length;
  };
  const takeWord = (isValue: boolean): void => {
    let end = at;
    for (; end < query.length && !/\s/.test(query[end]); end++) {
      if (query[end] === "(") textDepth++;
      else if (query[end] === ")" && textDepth === 0) break;
      else if (query[end] === ")") textDepth--;
    }
    const word = query.slice(at, end);
    take(word === "OR" && !isValue ? "or" : "word", word);
  };
  const takePhrase = (): void => {
    const end = matchAt(CLOSING_QUOTE, query, at + 1)?.index;
    if (end === undefined) throw syntaxError(query, at, "this quote is never closed; close it or remove it");
    take("phrase", query.slice(at + 1, end), end + 1 - at);
  };
  while (at < query.length) {
    const character = query[at];
    const isValue = tokens.at(-1)?.kind === "field";
    const field = isValue ? null : matchAt(FIELD, query, at);
    if (/\s/.test(character)) at++;
    else if (character === "(" || (character === ")" && textDepth === 0)) take(character, character);
    else if (OPENING_QUOTES.includes(character)) takePhrase();
    else if (field !== null) take("field", field[1].toLowerCase(), field[0].length);
    else if (!isValue && matchAt(MINUS, query, at)) take("not", "-");
    else takeWord(isValue);
  }
  take("end", "");
  return tokens;
}

/** Throws a usage error that points at the place, or names the limit. */
export function parseQuery(text: string, match: Match = "all"): QueryNode {
  requireQueryText(text);
  if (match !== "all" && match !== "any") throw usageError("invalid_request", 'match must be "all" or "any"');
  const query = match === "any" ? anyWordClause(text) : new Parser(text).parse();
  if (sum(leavesOf(query), (leaf) => (leaf.kind === "words" ? leaf.terms.length : 1)) > MAX_QUERY_TERMS) {
    throw usageError("query_too_large", `the query has more than ${MAX_QUERY_TERMS} words; shorten it`);
  }
  return query;
}

/** Undefined is text without words, such as `&&`: it asks for nothing. */
type Clause = QueryNode | undefined;

function combine(kind: "and" | "or", clauses: Clause[]): Clause {
  const of = clauses.filter((clause) => clause !== undefined);
  return of.length > 1 ? { kind, of } : of[0];
}

/**
 *     all     = either+
 *     either  = single ("OR" single)*
 *     single  = "-"? (field ":")? (word | phrase | "(" all ")")
 */
class Parser {
  readonly #tokens: Token[];
  #index = 0;
  #depth = 0;

  constructor(readonly text: string) {
    this.#tokens = tokenize(text);
  }

  parse(): QueryNode {
    const query = this.#all("any");
    if (this.#next.kind === ")") this.#fail(this.#next, "this parenthesis closes nothing; remove it");
    return query ?? NOTHING;
  }

  get #next(): Token {
    return this.#tokens[this.#index];
  }

  #take(): Token {
    return this.#tokens[this.#index++];
  }

  #fail(token: Token, problem: string): never {
    throw syntaxError(this.text, token.at, problem);
  }

  /** A bare stop word is not required, unless there is no other word to search for. */
  #all(field: TextField): Clause {
    const required: Clause[] = [];
    const stopWords: Clause[] = [];
    while (this.#next.kind !== "end" && this.#next.kind !== ")") {
      const [first, start] = [this.#next, this.#index];
      const clause = this.#either(field);
      const isStop = first.kind === "word" && this.#index === start + 1 && isStopWord(first.text);
      // AND is what a space means already.
      if (!isStop || first.text !== "AND" || start === 0) (isStop ? stopWords : required).push(clause);
    }
    const hasText = (clause: Clause): boolean =>
      clause !== undefined && leavesOf(clause, true).some((leaf) => "field" in leaf);
    return combine("and", required.some(hasText) ? required : [...stopWords, ...required]);
  }

  #either(field: TextField): Clause {
    if (this.#next.kind === "or") this.#fail(this.#next, "OR needs a word on each side");
    const options = [this.#single(field)];
    while (this.#tokens[this.#index].kind === "or") {
      const or = this.#take();
      if (["end", ")", "or"].includes(this.#next.kind)) this.#fail(or, "OR needs a word on each side");
      options.push(this.#single(field));
    }
    return combine("or", options);
  }

  #single(field: TextField): Clause {
    const token = this.#take();
    if (token.kind === "not") {
      const query = this.#single(field);
      return query && { kind: "not", query };
    }
    if (token.kind === "field") return this.#field(token);
    if (token.kind === "(") return this.#group(token, field);
    return token.kind === "phrase" ? phraseClause(token.text, field) : wordClause(token.text, field);
  }

  #group(opening: Token, field: TextField): Clause {
    if (++this.#depth > MAX_QUERY_DEPTH)
      this.#fail(opening, `parentheses nest more than ${MAX_QUERY_DEPTH} deep`);
    const clause = this.#all(field);
    if (this.#next.kind !== ")")
      this.#fail(opening, "this parenthesis is never closed; close it or remove it");
    this.#take();
    this.#depth--;
    return clause;
  }

  #field(name: Token): Clause {
    const value = this.#next;
    const takesValue = name.text in VALUE_CLAUSES;
    const isValue = value.kind === "word" || value.kind === "phrase" || (value.kind === "(" && !takesValue);
    if (!isValue) this.#fail(name, `${name.text}: needs ${takesValue ? "one value" : "a word"} after it`);
    if (!takesValue) return this.#single(name.text as TextField) ?? NOTHING;
    try {
      return VALUE_CLAUSES[name.text](this.#take().text);
    } catch (error) {
      return this.#fail(value, errorMessage(error));
    }
  }
}
