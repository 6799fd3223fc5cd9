import { cellsOf, SEPARATORS } from "./rows.js";
import {
  applySetting,
  plainName,
  requireSeed,
  type Seed,
  type Setting,
  seedOf,
  settingNamed,
} from "./seed.js";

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
    readonly settings: (Setting | undefined)[],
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
