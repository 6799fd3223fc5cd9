import { tmpdir } from "node:os";
import { basename } from "node:path";
import { batched } from "../../../archives/export/chunks.js";
import { compressEach, compressMember } from "../../../archives/export/compression.js";
import { type ExportOutput, FileOutput } from "../../../archives/export/files.js";
import { warcinfoRecord } from "../../../archives/warc/write.js";
import type { Filters, ReadOptions, StreamProgress } from "../../../distribution/protocol/options.js";
import type { Reader } from "../../../distribution/protocol/reader.js";
import { DEFAULT_FIELDS, parseFields } from "../../../page/fields.js";
import type { Page } from "../../../page/page.js";
import { usageError } from "../../../runtime/errors.js";
import type { ExportJob } from "./format.js";
import { chooseFormat, type FormatChoice } from "./formats.js";

export interface ExportOptions extends Filters, ReadOptions {
  /** By default the file's extension says it. */
  format?: string;
  /** The columns of a table. */
  fields?: string | readonly string[];
  /** Splits a WARC or WET export into numbered files of at most this size, or of one record. */
  maxFileBytes?: number;
  signal?: AbortSignal;
  onProgress?(progress: StreamProgress): void;
}

export interface ExportResult {
  format: string;
  files: string[];
  bytes: number;
  captures: number;
  /** Unset for a format that streams no pages. */
  snapshot?: number;
}

/** The format and the fields that the options ask for. Throws if they do not go together. */
export function planExport(path: string, options: ExportOptions): FormatChoice & Pick<ExportJob, "fields"> {
  const choice = chooseFormat(path, options.format);
  const { name, table, records } = choice.format;
  if (options.fields !== undefined && !table)
    throw usageError("invalid_format", `${name} has no fields to choose; leave out --fields`);
  if (options.maxFileBytes !== undefined && !records) {
    throw usageError("invalid_format", `${name} cannot be split; --max-size is for warc and wet`);
  }
  return { ...choice, fields: parseFields(options.fields ?? DEFAULT_FIELDS) };
}

/** "pages-00003.warc.gz" for "pages.warc.gz". */
function numbered(path: string, extension: string, number: number): string {
  return `${path.slice(0, path.length - extension.length)}-${String(number).padStart(5, "0")}${extension}`;
}

/** Writes the captures that the filters select. Until it has succeeded, no file has the final name. */
export async function exportPages(
  reader: Reader,
  path: string,
  options: ExportOptions = {},
  output: ExportOutput = new FileOutput(),
): Promise<ExportResult> {
  const { format, compression, extension, fields } = planExport(path, options);
  const { format: _format, fields: _fields, maxFileBytes, signal, onProgress, ...filters } = options;
  const result: ExportResult = { format: format.name, files: [], bytes: 0, captures: 0 };
  let fileBytes = 0;
  let fileHasRecords = false;

  function counted(page: Page): Page {
    result.captures++;
    return page;
  }
  async function* pages({ keep, ...wanted }: Parameters<ExportJob["pages"]>[0] = {}): AsyncGenerator<Page> {
    const stream = reader.stream({ ...filters, ...wanted, resumable: false, signal, onProgress });
    for await (const page of stream) {
      if (keep?.(page) !== false) yield counted(page);
    }
    result.snapshot = stream.summary?.snapshot;
  }
  async function write(bytes: Uint8Array): Promise<void> {
    signal?.throwIfAborted();
    await output.write(bytes);
    fileBytes += bytes.length;
    result.bytes += bytes.length;
  }
  async function beginFile(): Promise<void> {
    const name = maxFileBytes === undefined ? path : numbered(path, extension, result.files.length);
    await output.begin(name);
    result.files.push(name);
    fileBytes = 0;
    if (format.records)
      await write(await compressMember(warcinfoRecord(name === "-" ? "" : basename(name)), compression));
  }

  try {
    await beginFile();
    const chunks = (await format.load())({
      reader,
      filters,
      fields,
      scratch: tmpdir(),
      signal,
      counted,
      pages,
    });
    const pieces = format.records ? chunks : batched(chunks);
    for await (const { member } of compressEach(pieces, compression, (piece) => piece)) {
      if (fileHasRecords && fileBytes + member.length > (maxFileBytes ?? Infinity)) await beginFile();
      await write(member);
      fileHasRecords = true;
    }
    await output.finish();
    return result;
  } finally {
    await output.discard();
  }
}
