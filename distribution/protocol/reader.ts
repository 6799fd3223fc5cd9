import type {
  LinksAnswer,
  LinksOptions,
  SearchAnswer,
  SearchOptions,
  SimilarAnswer,
  SimilarOptions,
} from "../../page/answers.js";
import type { Page, RecordJson } from "../../page/page.js";
import type { AnalysisAnswer, AnalyzeOptions, Report } from "../../page/report.js";
import type { NodeInfo, SiteInfo, SnapshotInfo, Status } from "../../page/status.js";
import type { GroupInfo, GroupOptions, GroupReport } from "./group.js";
import type { Batch } from "./group-member.js";
import type { ReadOptions, StreamOptions, Time } from "./options.js";
import type { PageStream } from "./page-stream.js";

export const MAX_LOOKUP_URLS = 10_000;
/** Asked for in `Accept`, it gives a capture and its body in one answer. */
export const BLOCK_MEDIA_TYPE = "application/vnd.webbase.block";

export interface GetOptions extends ReadOptions {
  /** Reads the capture that was in force then, whatever its status. Text names a period, and means its end. */
  at?: Time;
}

/** Reading a repository: the same through a server (`connect`) and in this process (`openRepository`). */
export interface Reader {
  /** A URL's current capture, be it a page or a redirect. Undefined when there is none. */
  get(url: string, options?: GetOptions): Promise<Page | undefined>;

  /** The records of up to 10,000 URLs in order, with null for a miss. */
  lookup(urls: readonly string[], options?: GetOptions): Promise<(RecordJson | null)[]>;

  /** Every capture of a URL, oldest first. */
  history(url: string, options?: ReadOptions): Promise<RecordJson[]>;

  /** The best pages for a query; see docs/querying.md. */
  search(query: string, options?: SearchOptions & ReadOptions): Promise<SearchAnswer>;

  /** The links on a page, or with `direction: "in"` those to it, through redirects. */
  links(url: string, options?: LinksOptions & ReadOptions): Promise<LinksAnswer>;

  /** Pages that share this page's words, or are linked from the same pages. */
  similar(url: string, options?: SimilarOptions & ReadOptions): Promise<SimilarAnswer>;

  stream(options?: StreamOptions): PageStream;

  /** Joins a consumer group, creating it if need be. The loop ends when every page is acknowledged or dead. */
  group(name: string, options?: GroupOptions): AsyncGenerator<Batch>;

  groups(): Promise<GroupInfo[]>;

  /** A group with its pending batches and dead letters. */
  inspectGroup(name: string): Promise<GroupReport>;

  deleteGroup(name: string): Promise<void>;

  /** A picture of the collection, worked out on demand. */
  report(options?: ReadOptions & Pick<AnalyzeOptions, "onProgress">): Promise<Report>;

  /** Runs an analysis, such as "hits" or "duplicates". */
  analyze(name: string, options?: ReadOptions & AnalyzeOptions): Promise<AnalysisAnswer>;

  sites(options?: ReadOptions): Promise<SiteInfo[]>;

  /** Oldest first; with `snapshot`, only that one. */
  snapshots(options?: ReadOptions): Promise<SnapshotInfo[]>;

  /** `pages` and `fragmentation` are those of the snapshot. */
  nodes(options?: ReadOptions): Promise<NodeInfo[]>;

  status(options?: ReadOptions): Promise<Status>;

  /** Ends open streams too. */
  close(): Promise<void>;
}
