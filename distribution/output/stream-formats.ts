// Writes a stream as JSON lines, URLs or WARC, for `cat` and for plain HTTP.
import { bytesOf, type Chunk } from "../../archives/export/chunks.js";
import { noteRecord, responseRecord, warcinfoRecord } from "../../archives/warc/write.js";
import { DEFAULT_FIELDS, type Field, needsOf, pageJson, parseFields } from "../../page/fields.js";
import type { Page } from "../../page/page.js";
import { jsonLine } from "../../runtime/json-line.js";
import type { StreamOptions, StreamProgress } from "../protocol/options.js";
import type { PageStream } from "../protocol/page-stream.js";
import type { Reader } from "../protocol/reader.js";
import { invalid } from "../protocol/validation.js";

export const FORMAT_NAMES = ["jsonl", "urls", "warc"] as const;

export interface StreamFormat {
  /** Equal for formats whose output can be joined. */
  name: string;
  mediaType: string;
  /** What the stream must be asked for. */
  needs: { bodies: boolean; pagerank: boolean };
  /** Opens a stream that is not a resumed one. */
  head?(): Chunk;
  page(page: Page, cursor?: string): Chunk;
  /** Something that is not a page, such as a removal, if the format has room for it. */
  note?(value: object): Chunk;
}

function jsonLines(fields: readonly Field[]): StreamFormat {
  return {
    name: `jsonl ${fields}`,
    mediaType: "application/x-ndjson",
    needs: needsOf(fields),
    page: (page, cursor) => jsonLine({ ...pageJson(page, fields), cursor }),
    note: jsonLine,
  };
}

const URLS: StreamFormat = {
  name: "urls",
  mediaType: "text/plain; charset=utf-8",
  needs: { bodies: false, pagerank: false },
  page: ({ url }) => `${encodeControls(url)}\n`,
};

const WARC: StreamFormat = {
  name: "warc",
  mediaType: "application/warc",
  needs: { bodies: true, pagerank: false },
  head: warcinfoRecord,
  page: ({ record, body }, cursor = "") => responseRecord(record, body, [["WebBase-Cursor", cursor]]),
  note: noteRecord,
};

/** A stored URL has no control characters, but a server might send one that has. */
function encodeControls(url: string): string {
  return url.replace(/\p{Cc}/gu, encodeURIComponent);
}

export function chooseStreamFormat(name = "jsonl", fields?: string | readonly string[]): StreamFormat {
  if (name === "jsonl") return jsonLines(parseFields(fields ?? DEFAULT_FIELDS));
  const format = [URLS, WARC].find((each) => each.name === name);
  if (format === undefined) throw invalid("format", name, `choose one of ${FORMAT_NAMES.join(", ")}`);
  if (fields !== undefined) throw invalid("format", name, "fields go only with jsonl");
  return format;
}

export interface StreamSink {
  /** `cursor` resumes just after these bytes, which may be none. The next call waits for this one. */
  write(bytes: Buffer, cursor: string | undefined, progress: StreamProgress): Promise<void>;
  /** Puts each page's cursor into its record. */
  withCursors?: boolean;
  /** Takes the removals that the format has no room for. */
  onRemoved?(url: string): void;
}

/** Writes a stream a block at a time, and returns it once it has ended. The cursors given to `output` cover only bytes that it has been given. */
export async function writeStream(
  reader: Pick<Reader, "stream">,
  options: StreamOptions,
  format: StreamFormat,
  output: StreamSink,
): Promise<PageStream> {
  let chunks: Chunk[] = options.cursor === undefined && format.head ? [format.head()] : [];
  const cursor = (): string | undefined => (output.withCursors ? stream.cursor : undefined);
  const onProgress = (progress: StreamProgress): Promise<void> => {
    const bytes = Buffer.concat(chunks.map(bytesOf));
    chunks = [];
    return output.write(bytes, stream.cursor, progress);
  };
  const onRemoved = (url: string): void => {
    if (format.note) chunks.push(format.note({ url, removed: true, cursor: cursor() }));
    else output.onRemoved?.(url);
  };
  const stream = reader.stream({ ...options, ...format.needs, onProgress, onRemoved });
  for await (const page of stream) chunks.push(format.page(page, cursor()));
  return stream;
}
