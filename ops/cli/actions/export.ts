import type { ExportOutput } from "../../../archives/export/files.js";
import { usageError } from "../../../runtime/errors.js";
import { formatCount, formatSize } from "../../../runtime/units.js";
import { type ExportOptions, exportPages, planExport } from "../../library/export/export.js";
import { type FilterFlags, filtersOf } from "../flags.js";
import { interruption } from "../interruption.js";
import { note, printResult, write } from "../output.js";
import { Progress } from "../progress.js";
import { withReader } from "./reader.js";

interface ExportFlags extends FilterFlags {
  output: string;
  format?: string;
  fields?: string;
  maxSize?: number;
}

const nothing = async (): Promise<void> => {};
const STDOUT: ExportOutput = { begin: nothing, write, finish: nothing, discard: nothing };

export async function exportToFile(flags: ExportFlags): Promise<void> {
  const { output: path, format, fields, maxSize } = flags;
  const piped = path === "-";
  if (piped && maxSize !== undefined)
    throw usageError("invalid_output", "--max-size needs a file's name after -o");
  const progress = new Progress("exporting", "captures");
  const options: ExportOptions = {
    ...filtersOf(flags),
    format,
    fields,
    maxFileBytes: maxSize,
    signal: interruption(),
    onProgress: ({ count, total }) => progress.update(count, total),
  };
  planExport(path, options);
  const result = await withReader(flags, (reader) =>
    exportPages(reader, path, options, piped ? STDOUT : undefined),
  ).finally(() => progress.end());
  const { files, captures, snapshot, bytes } = result;
  const what = snapshot === undefined ? "" : `${formatCount(captures, "capture")} of snapshot ${snapshot}, `;
  const where = files.length > 1 ? `${files.length} files, ${files[0]} to ${files.at(-1)}` : files[0];
  if (piped) note(`Wrote ${what}${formatSize(bytes)}`);
  else await printResult(flags, result, `Wrote ${what}${formatSize(bytes)}: ${where}`);
}
