import { type Match, requireQueryText } from "../../page/answers.js";
import { sum } from "../../runtime/collections.js";
import { errorMessage, usageError } from "../../runtime/errors.js";
import { VALUE_CLAUSES, type ValueField } from "./field-clauses.js";
import { syntaxError, type Token, tokenize } from "./lexer.js";
import { leavesOf, MAX_QUERY_DEPTH, MAX_QUERY_TERMS, NOTHING, type Query, type TextField } from "./query.js";
import { anyWordClause, isStopWord, phraseClause, wordClause } from "./text-clauses.js";

/** Throws a usage error that points at the place, or names the limit. */
export function parseQuery(text: string, match: Match = "all"): Query {
  requireQueryText(text);
  if (match !== "all" && match !== "any") throw usageError("invalid_request", 'match must be "all" or "any"');
  const query = match === "any" ? anyWordClause(text) : new Parser(text).parse();
  if (sum(leavesOf(query), (leaf) => (leaf.kind === "words" ? leaf.terms.length : 1)) > MAX_QUERY_TERMS) {
    throw usageError("query_too_large", `the query has more than ${MAX_QUERY_TERMS} words; shorten it`);
  }
  return query;
}

/** Undefined is text without words, such as `&&`: it asks for nothing. */
type Clause = Query | undefined;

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

  parse(): Query {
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
      return VALUE_CLAUSES[name.text as ValueField](this.#take().text);
    } catch (error) {
      return this.#fail(value, errorMessage(error));
    }
  }
}
