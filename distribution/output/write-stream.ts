import { bytesOf, type Chunk } from "../../archives/export/chunks.js";
import type { StreamOptions, StreamProgress } from "../protocol/options.js";
import type { PageStream } from "../protocol/page-stream.js";
import type { Reader } from "../protocol/reader.js";
import type { StreamFormat } from "./formats.js";

export interface Output {
  /** `cursor` resumes just after these bytes, which may be none. The next call waits for this one. */
  write(bytes: Buffer, cursor: string | undefined, progress: StreamProgress): Promise<void>;
  /** Puts each page's cursor into its record. */
  withCursors?: boolean;
  /** Takes the removals that the format has no room for. */
  onRemoved?(url: string): void;
}

/** Writes a stream a block at a time, and gives it back finished. A page that was taken but not written is in no cursor. */
export async function writeStream(
  reader: Pick<Reader, "stream">,
  options: StreamOptions,
  format: StreamFormat,
  output: Output,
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
