import { once } from "node:events";
import { jsonLine } from "../../runtime/json-line.js";

/** `incomplete` covers not found, damage found and input skipped. */
export const EXIT = { incomplete: 1, usage: 2, failed: 3 } as const;

const CONTROLS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Text from a page, a file or a peer, on one line and with nothing that a terminal would obey. */
export function printable(text: string): string {
  return text.replace(CONTROLS, (character) => (/\s/.test(character) ? " " : "\ufffd"));
}

/** Writes to stdout as it is, and waits while the pipe is full. */
export async function write(data: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, "drain");
}

export function printLine(text: string): Promise<void> {
  return write(`${printable(text)}\n`);
}

export function printJson(value: unknown): Promise<void> {
  return write(jsonLine(value));
}

/** A list with --json: one object a line. */
export async function printJsonLines(values: Iterable<unknown>): Promise<void> {
  for (const value of values) await printJson(value);
}

/** Rows in aligned columns. */
export async function printTable(rows: readonly (readonly (string | number)[])[]): Promise<void> {
  const cells = rows.map((row) =>
    row.map((cell) => (typeof cell === "number" ? cell.toLocaleString("en-US") : cell)),
  );
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  for (const row of cells)
    await printLine(
      row
        .map((cell, column) => cell.padEnd(widths[column]))
        .join("  ")
        .trimEnd(),
    );
}

/** A line on stderr, in place of a progress line if one is showing. */
export function note(text: string): void {
  process.stderr.write(`${process.stderr.isTTY ? "\r\x1b[K" : ""}${printable(text)}\n`);
}

export function warn(text: string): void {
  note(`webbase: ${text}`);
}

/** A command's result: `value` with --json, otherwise `text`. */
export function printResult({ json }: { json?: boolean }, value: unknown, text: string): Promise<void> {
  return json ? printJson(value) : printLine(text);
}
