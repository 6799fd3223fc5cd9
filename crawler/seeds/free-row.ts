// Rows of a file that has no header: a plain list, "rank,domain", or a seed with its settings.
import { cellsOf, SEPARATORS } from "./rows.js";
import {
  applySetting,
  badValue,
  requireSeed,
  type Seed,
  type Setting,
  seedOf,
  settingNamed,
} from "./seed.js";

const DURATION = /^\d[\d.,]* ?(?:ms|s|m|h)$/i;
const NUMBER = /^\d[\d.,]*$/;
const LIST_MARK = /^(?:[-*•]|\d+[.)]?)\s+/;
const UNNAMED_SETTINGS: Setting[] = ["delay", "max-pages", "region"];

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
