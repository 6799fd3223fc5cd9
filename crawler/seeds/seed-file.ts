import { decodeText } from "../../page/saved-text.js";
import { quote, usageError, WebBaseError } from "../../runtime/errors.js";
import {
  commonSeparator,
  HeaderRow,
  isComment,
  MAX_SEED_LINE_LENGTH,
  type Row,
  readFreeRow,
  rowsOf,
} from "./rows.js";
import { badValue, type Seed } from "./seed.js";

export const MAX_SEED_FILE_BYTES = 128 * 1024 * 1024;
/** A file with more bad lines than this is some other kind of file. */
const MAX_SEED_PROBLEMS = 10_000;
const SAMPLED_ROWS = 50;
const MAX_TITLE_ROWS = 5;

export interface SeedProblem {
  line: number;
  message: string;
}

export interface SeedFile {
  /** In the file's order, without repeats. */
  seeds: Seed[];
  problems: SeedProblem[];
}

interface Layout {
  /** Lines up to this one are titles or the header. */
  preamble: number;
  header?: HeaderRow;
  separator?: string;
}

function refuseOtherFiles(bytes: Uint8Array): void {
  const start = Buffer.from(bytes.subarray(0, 4)).toString("hex");
  if (/^(?:504b0304|d0cf11e0|1f8b)/.test(start)) {
    throw usageError(
      "invalid_seed_file",
      "the seed file is a workbook or an archive; unpack it, or save it as CSV",
    );
  }
  if (bytes.length > MAX_SEED_FILE_BYTES) {
    throw usageError(
      "invalid_seed_file",
      `the seed file is over ${MAX_SEED_FILE_BYTES / 2 ** 20} MiB; split it`,
    );
  }
}

/** Whether a row holds a seed, or an attempt at one, and so is no title. */
function triesToBeSeed(text: string): boolean {
  try {
    return readFreeRow(text, undefined).seeds.length > 0;
  } catch {
    return /^\s*\S*(?::\/|\S[.:@]\S)/.test(text);
  }
}

function layoutOf(text: string): Layout {
  const sample: Row[] = [];
  for (const row of rowsOf(text)) {
    const wanted = row.text.length <= MAX_SEED_LINE_LENGTH && (!isComment(row.text) || /^#\S/.test(row.text));
    if (wanted && sample.push(row) === SAMPLED_ROWS) break;
  }
  const data = sample.filter((row) => !isComment(row.text));
  const firstSeed = data.find((row) => triesToBeSeed(row.text));
  const above = sample.filter((row) => row.line < (firstSeed?.line ?? Number.POSITIVE_INFINITY));
  for (const row of above.slice(0, MAX_TITLE_ROWS + 1).reverse()) {
    const header = HeaderRow.of(row.text);
    const fits = header !== undefined && (firstSeed === undefined || header.fits(firstSeed.text));
    if (fits) return { preamble: row.line, header };
  }
  if (firstSeed === undefined) return { preamble: 0 };
  // A title, and a header in words that we do not know.
  const titles = data.filter((row) => row.line < firstSeed.line).slice(0, 2);
  const separator = commonSeparator(data.filter((row) => triesToBeSeed(row.text)).map((row) => row.text));
  return { preamble: titles.at(-1)?.line ?? 0, separator };
}

/**
 * Reads a seed file as people save it: a plain list with comments, "rank,domain", or a table with
 * a header or a title, in any Unicode encoding. A bad line becomes a problem and the rest are kept.
 * Throws only when the file as a whole is not a seed file.
 */
export function parseSeeds(bytes: Uint8Array): SeedFile {
  refuseOtherFiles(bytes);
  const text = decodeText(bytes);
  const { preamble, header, separator } = layoutOf(text);
  const seeds = new Map<string, Seed>();
  const problems: SeedProblem[] = [];
  let warnedOfNumbers = false;

  const read = ({ line, text: row }: Row): Seed[] => {
    if (row.length > MAX_SEED_LINE_LENGTH) throw badValue(row, "is too long; put one seed on each line");
    if (line <= preamble || isComment(row)) return [];
    if (header !== undefined) return row.trim() === header.text ? [] : [header.read(row)];
    const { seeds: found, unnamedNumber } = readFreeRow(row, separator);
    if (unnamedNumber !== undefined && !warnedOfNumbers) {
      warnedOfNumbers = true;
      const remedy = "to use them, add a header such as url,delay,max-pages";
      problems.push({ line, message: `${quote(unnamedNumber)} and numbers like it are ignored; ${remedy}` });
    }
    return found;
  };

  for (const row of rowsOf(text)) {
    try {
      for (const seed of read(row)) seeds.set(seed.url, { ...seeds.get(seed.url), ...seed });
    } catch (error) {
      if (!(error instanceof WebBaseError)) throw error;
      if (problems.push({ line: row.line, message: error.message }) <= MAX_SEED_PROBLEMS) continue;
      const first = `line ${problems[0].line}: ${problems[0].message}`;
      throw usageError(
        "invalid_seed_file",
        `the seed file has over ${MAX_SEED_PROBLEMS} bad lines; ${first}`,
      );
    }
  }
  return { seeds: [...seeds.values()], problems };
}
