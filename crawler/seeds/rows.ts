// Splits a seed file into rows and cells, and reads a row with or without the help of a header.
import { linesOf } from "../../page/saved-text.js";
import {
  applySetting,
  badValue,
  plainName,
  requireSeed,
  type Seed,
  type SeedSetting,
  seedOf,
  settingNamed,
} from "./seed.js";

/** In the order that they are tried. A space stands for any run of blanks. */
const SEPARATORS = ["\t", ";", ",", "|", " "];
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
function cellsOf(text: string, separator: string): string[] {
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

/** Names for the column of seeds, the most exact first: a table may have both "site" and "url". */
const URL_COLUMNS = [
  /^(?:seed|start|site|page|web(?:site)?|home(?:page)?)?(?:url|uri)s?$/,
  /^(?:seed|link|origin|website|homepage|(?:web)?address)s?$/,
  /^(?:root)?(?:domain|host)(?:name)?s?$/,
  /^sites?$/,
];

/** A header row, which says how to read the rows below it. */
export class HeaderRow {
  private constructor(
    readonly text: string,
    readonly separator: string,
    /** Where the seed may be, the likeliest column first. */
    readonly urlColumns: number[],
    readonly settings: (SeedSetting | undefined)[],
  ) {}

  /** Undefined unless `text` names two columns or more, one of them known, and holds no seed itself. */
  static of(text: string): HeaderRow | undefined {
    for (const separator of SEPARATORS) {
      const names = cellsOf(text, separator);
      if (names.some((name) => seedOf(name) !== undefined)) return undefined;
      if (!text.includes(separator)) continue;
      const urlColumns = URL_COLUMNS.flatMap((spelling) =>
        names.flatMap((name, column) => (spelling.test(plainName(name)) ? [column] : [])),
      );
      const settings = names.map(settingNamed);
      const known = urlColumns.length + settings.filter(Boolean).length;
      // Between spaces, "Seed list" is a title and "url delay" a header.
      const isHeader = separator === " " ? known === names.length && settings.some(Boolean) : known > 0;
      if (isHeader) return new HeaderRow(text.trim(), separator, urlColumns, settings);
    }
    return undefined;
  }

  /** Tells a header from a title that happens to hold a separator and a known word. */
  fits(row: string): boolean {
    return this.settings.some(Boolean) || row.includes(this.separator);
  }

  read(text: string): Seed {
    const cells = cellsOf(text, this.separator);
    const candidates =
      this.urlColumns.length === 0 ? cells : this.urlColumns.map((column) => cells[column] ?? "");
    const seed = requireSeed(candidates.find(seedOf) ?? (candidates[0] || text));
    for (const [column, setting] of this.settings.entries()) {
      if (setting !== undefined) applySetting(seed, setting, cells[column] ?? "");
    }
    return seed;
  }
}

const DURATION = /^\d[\d.,]* ?(?:ms|s|m|h)$/i;
const NUMBER = /^\d[\d.,]*$/;
const LIST_MARK = /^(?:[-*•]|\d+[.)]?)\s+/;
const UNNAMED_SETTINGS: SeedSetting[] = ["delay", "max-pages", "region"];

/** Commas, semicolons and bars are legal inside a URL, so they separate only where no URL would have them. */
function separates(text: string, separator: string): boolean {
  const at = text.indexOf(separator);
  if (at < 0) return false;
  if (separator === "\t" || separator === " " || text.startsWith('"')) return true;
  const [before, after] = [text.slice(0, at), text.slice(at + 1)];
  const insidePath = /[^/]\/(?!\/)./.test(before) && seedOf(before) !== undefined;
  if (!insidePath) return !/\s/.test(before.trim()) || cellsOf(text, separator).some(seedOf);
  if (/\s/.test(before)) return false;
  const [next = ""] = cellsOf(after, separator);
  return before.endsWith("/") || next === "" || /^[\s"]/.test(after) || DURATION.test(next);
}

/** The separator that all of these rows have, and at least one of them outside its URL. */
export function commonSeparator(sample: string[]): string | undefined {
  return SEPARATORS.find(
    (separator) =>
      separator !== " " &&
      sample.every((text) => text.includes(separator)) &&
      sample.some((text) => separates(text, separator)),
  );
}

/** After a seed come `name=value` options, or a delay with its unit, a page limit and a region. */
function readSettings(seed: Seed, cells: string[]): string[] {
  if (DURATION.test(cells[0] ?? "")) {
    for (const [column, setting] of UNNAMED_SETTINGS.entries())
      applySetting(seed, setting, cells[column] ?? "");
    return [];
  }
  return cells.filter((cell) => {
    const option = /^([\w-]+)=(.*)$/.exec(cell);
    if (option === null) return cell !== "";
    const setting = settingNamed(option[1]);
    if (setting === undefined)
      throw badValue(cell, "is not an option; there are delay, max-pages and region");
    applySetting(seed, setting, option[2]);
    return false;
  });
}

export interface FreeRow {
  seeds: Seed[];
  /** A number after the seed, which may be a setting that cannot be told without a header. */
  unnamedNumber?: string;
}

export function readFreeRow(row: string, common: string | undefined): FreeRow {
  const text = row.trim().replace(/\s#.*/, "").trimEnd().replace(LIST_MARK, "");
  const separator = [common ?? " ", ...SEPARATORS].find((each, index) =>
    index === 0 ? each !== " " && text.includes(each) : separates(text, each),
  );
  if (separator === undefined) return { seeds: [requireSeed(text)] };
  const cells = cellsOf(text, separator);
  // A sentence that mentions a host is not a seed.
  const column = separator === " " ? 0 : Math.max(0, cells.findIndex(seedOf));
  const seed = seedOf(cells[column]) ?? requireSeed(text);
  const rest = readSettings(seed, cells.slice(column + 1));
  const more = rest.map(seedOf).filter((other) => other !== undefined);
  const alike = more.filter((other) => other.schemeGuessed === seed.schemeGuessed);
  if (separator === " " && rest.length > alike.length && !seed.url.endsWith("/")) {
    throw badValue(text, "has a space; write it as %20 inside a URL, or start a comment with #");
  }
  const unnamedNumber = column === 0 && NUMBER.test(rest[0] ?? "") ? rest[0] : undefined;
  return { seeds: [seed, ...alike], unnamedNumber };
}
