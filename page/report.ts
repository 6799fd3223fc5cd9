// What analyses answer, in-process and over the wire alike.

export const MAX_ANALYSIS_ROWS = 100_000;

export interface AnalyzeOptions {
  /** For an analysis of a topic, such as "hits". */
  query?: string;
  /** The most rows to give; each analysis has its own default. */
  limit?: number;
  /** Told how many pages have been read, by a run in this process. */
  onProgress?(progress: { pages: number }): void;
}

export type AnalysisRow = Record<string, unknown>;

export interface AnalysisAnswer<Row = AnalysisRow> {
  snapshot: number;
  rows: Row[];
}

/** One bar of a chart. */
export interface Bar {
  label: string;
  count: number;
}

/** A bar for the values from `from` up to the next bin's. */
export interface Bin extends Bar {
  from: number;
}

/** How many pages lie in each region of the picture that Broder and others drew of the web. */
export interface BowTie {
  /** The largest strong component. */
  core: number;
  /** They lead to the core, or it leads to them. */
  in: number;
  out: number;
  /** On a way from `in` to `out` that avoids the core. */
  tubes: number;
  /** Joined to the core in any other way, if links are followed in both directions. */
  tendrils: number;
  disconnected: number;
}

export interface LinkReport {
  /** Ordered pairs of different pages with a link between them. */
  count: number;
  inDegrees: Bin[];
  outDegrees: Bin[];
  strongComponents: number;
  bowTie: BowTie;
}

/** A snapshot's picture. Charts count pages, but `statuses` counts the current capture of every URL. */
export interface Report {
  snapshot: number;
  pages: number;
  captures: number;
  sites: number;
  /** Of the pages' bodies. */
  bytes: number;
  sizes: Bin[];
  statuses: Bar[];
  types: Bar[];
  languages: Bar[];
  /** The share of pages that `languages` was estimated from; 1 when it is exact. */
  languageSample: number;
  /** Milliseconds from Last-Modified to the fetch, for the pages that have that header. */
  ages: Bin[];
  /** Milliseconds from the fetch to the snapshot. */
  captureAges: Bin[];
  /** Sets of pages with the same body, and how many pages could go if each set kept one. */
  duplicates: { clusters: number; pages: number };
  topSites: { site: string; pages: number; bytes: number }[];
  /** Null while the snapshot is not indexed. */
  links: LinkReport | null;
}
