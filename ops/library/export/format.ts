import type { Chunk } from "../../../archives/export/chunks.js";
import type { Filters, ReadOptions, StreamOptions } from "../../../distribution/protocol/options.js";
import type { Reader } from "../../../distribution/protocol/reader.js";
import type { Field } from "../../../page/fields.js";
import type { Page } from "../../../page/page.js";

/** What a format's writer works from. */
export interface ExportJob {
  reader: Reader;
  filters: Filters & ReadOptions;
  /** Those of `--fields`, or the default ones. */
  fields: readonly Field[];
  /** A folder for temporary files. */
  scratch: string;
  signal?: AbortSignal;
  /** Counts a capture that did not come from `pages`. */
  counted(page: Page): Page;
  /** The captures that the filters select and that `keep` accepts, counted and shown as progress. */
  pages(
    options?: Pick<StreamOptions, "bodies" | "pagerank" | "status" | "snapshot"> & {
      keep?(page: Page): boolean;
    },
  ): AsyncIterable<Page>;
}

/** Gives a file's bytes, uncompressed. */
export type Writer = (job: ExportJob) => AsyncIterable<Chunk>;

export interface Format {
  name: string;
  /** Without ".gz" or ".zst", which compress any format. */
  extensions: readonly string[];
  /** Each chunk is a WARC record: it is compressed by itself, and a new file may begin with it. */
  records?: boolean;
  /** It takes `--fields`. */
  table?: boolean;
  load(): Promise<Writer>;
}
