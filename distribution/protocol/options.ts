// What a caller may ask of a stream. Every value may also be text, as it is in a flag or a query string.
import type { Order } from "../../page/filter.js";

/** A snapshot's number, or one of its tags. */
export type SnapshotName = number | string;

/** A Date, milliseconds since the epoch, ISO 8601 or CDX digits. */
export type Time = Date | number | string;

export interface ReadOptions {
  /** By default the newest. */
  snapshot?: SnapshotName;
}

/** Which captures a stream holds. With no filter, every page. */
export interface Filters {
  /** Hosts; "*.edu" matches a suffix. */
  sites?: string | readonly string[];
  /** The start of the URL. */
  prefix?: string;
  /** MIME types; "image/*" matches a family. */
  types?: string | readonly string[];
  /** "2xx" (the default), "all" or one code. */
  status?: number | string;
  /** Bounds on the capture time, both included. */
  from?: Time;
  to?: Time;
  /** Only what changed after this snapshot. */
  since?: SnapshotName;
  /** Earlier captures and revisits too. */
  allCaptures?: boolean;
  query?: string;
  /** The share of URLs to keep: the same ones on every run. */
  sample?: number | string;
  /** Counts from the start of the stream, also on a resume. */
  limit?: number | string;
  /** One of N disjoint parts, as "I/N" with I from 0. */
  partition?: string | { index: number; count: number };
  order?: Order;
}

export interface StreamOptions extends Filters, ReadOptions {
  /** Resumes where an earlier stream with the same filters was. */
  cursor?: string;
  /** Goes on past the snapshot with each later commit's new and changed pages. */
  follow?: boolean;
  /** False moves records only. */
  bodies?: boolean;
  /** True gives each page its `pagerank`. */
  pagerank?: boolean;
  /** False for a one-off scan: its snapshot is then kept only while it runs, not pinned for days. */
  resumable?: boolean;
  /** Ends the loop by throwing the signal's reason. */
  signal?: AbortSignal;
  /** Called and awaited between pages: at the start, after each block and at the end of each snapshot. */
  onProgress?: (progress: StreamProgress) => unknown;
  /** With `since` or `follow`, called and awaited for each URL that is no longer a page. */
  onRemoved?: (url: string) => unknown;
  /** Called when the connection has broken, before the first attempt to resume. */
  onRetry?: (error: Error) => void;
}

export interface StreamProgress {
  snapshot: number;
  /** Pages so far, those before a resume included. */
  count: number;
  /** Pages in all, where that is known without a scan. */
  total: number | undefined;
  /** Compressed bytes that this stream object has received. */
  bytes: number;
  reconnects: number;
}

/** With the filters, this identifies a data set. */
export interface StreamSummary {
  snapshot: number;
  count: number;
  /** The same for the same captures in any order. */
  digest: string;
}
