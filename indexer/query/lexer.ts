import { quote, usageError, type WebBaseError } from "../../runtime/errors.js";

const FIELD_NAMES = [
  "title",
  "anchor",
  "url",
  "site",
  "lang",
  "type",
  "after",
  "before",
  "linksto",
  "linkedfrom",
  "inlinks",
] as const;

export type FieldName = (typeof FIELD_NAMES)[number];

export interface Token {
  kind: "(" | ")" | "or" | "not" | "field" | "word" | "phrase" | "end";
  /** A word as typed, a phrase without its quotes, or a field's name in lower case. */
  text: string;
  /** Its index in the query. */
  at: number;
}

const SHOWN_CHARACTERS = 20;
const FIELD = new RegExp(`(${FIELD_NAMES.join("|")}):(?!:)`, "iy");
/** A minus that starts a word, but not `--force` or `->`. */
const MINUS = /-(?=[\p{L}\p{N}("“„«])/uy;
const OPENING_QUOTES = '"“„«';
const CLOSING_QUOTE = /["”“»]/g;

export function syntaxError(query: string, at: number, problem: string): WebBaseError {
  const place = [...query.slice(0, at)].length + 1;
  const near = quote(query.slice(at, at + SHOWN_CHARACTERS));
  return usageError("invalid_query", `query error at character ${place}, near ${near}: ${problem}`);
}

function matchAt(pattern: RegExp, query: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(query);
}

/** Operators count only where a word could start. Inside one, as in `printf(x)`, `5"` or `a-b`, they are text. */
export function tokenize(query: string): Token[] {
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
