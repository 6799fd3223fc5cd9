// Splits a seed file into rows and cells.
import { linesOf } from "../../page/saved-text.js";

/** In the order that they are tried. A space stands for any run of blanks. */
export const SEPARATORS = ["\t", ";", ",", "|", " "];
export const MAX_SEED_LINE_LENGTH = 64 * 1024;
const MAX_LINES_IN_A_CELL = 50;

const INVISIBLE = /[\ufeff\u200b\u2060\u200e\u200f]/g;
const OPENS_A_CELL = /(?:^|[\t;,|]) *"(?:[^"]|"")*$/;
const NOTHING = /^(?:[\s;,|"\p{Cc}]*$|```\w*$|sep=.$|"sep=."$)/iu;
/** Rows whose first cell is empty or a spreadsheet's error value. */
const LOOKS_LIKE_A_COMMENT = /^(?:; +\S+;|#N\/A\b|#[A-Z/0]+[!?][\t;,|])/;

export interface Row {
  line: number;
  text: string;
}

function hasOddQuotes(text: string): boolean {
  return text.includes('"') && text.split('"').length % 2 === 0;
}

export function isComment(text: string): boolean {
  return /^\s*(?:"?#|\/\/\s|; )/.test(text) && !LOOKS_LIKE_A_COMMENT.test(text);
}

/** The rows that hold anything. A quoted cell may span lines; a quote that never closes spans none. */
export function* rowsOf(text: string): Generator<Row> {
  let held: Row[] = [];
  let line = 0;
  for (const raw of linesOf(text)) {
    const row = { line: ++line, text: raw.replace(INVISIBLE, "") };
    const odd = row.text.length <= MAX_SEED_LINE_LENGTH && hasOddQuotes(row.text);
    if (held.length > 0 && odd && /"\s*(?:[\t;,|]|$)/.test(row.text)) {
      yield { line: held[0].line, text: [...held, row].map((each) => each.text).join(" ") };
      held = [];
    } else if (held.length > 0 || (odd && !isComment(row.text) && OPENS_A_CELL.test(row.text))) {
      if (!NOTHING.test(row.text)) held.push(row);
      if (held.length > MAX_LINES_IN_A_CELL) yield* held.splice(0);
    } else if (!NOTHING.test(row.text)) yield row;
  }
  yield* held;
}

const CELLS = new Map(
  SEPARATORS.map((separator) => {
    const end = separator === " " ? "\\s" : `\\${separator}`;
    return [separator, new RegExp(` *"((?:[^"]|"")*)" *(?:[${end}]|$)|([^${end}]*)(?:[${end}]|$)`, "y")];
  }),
);

/** Cells as RFC 4180 quotes them, trimmed. */
export function cellsOf(text: string, separator: string): string[] {
  const cell = CELLS.get(separator) as RegExp;
  const row = separator === " " ? text.trim().replace(/\s+/g, " ") : text;
  const cells: string[] = [];
  cell.lastIndex = 0;
  while (cell.lastIndex < row.length) {
    const [, quoted, plain] = cell.exec(row) as RegExpExecArray;
    cells.push((quoted?.replaceAll('""', '"') ?? plain).trim());
  }
  return cells;
}
