// `webbase/client`: reads a repository through its server, and loads nothing of the server's.
import type { Reader } from "../protocol/reader.js";
import { type ConnectOptions, Endpoint } from "./endpoint.js";
import { RemoteReader } from "./remote-reader.js";

export type {
  LinksAnswer,
  LinksOptions,
  SearchAnswer,
  SearchOptions,
  SimilarAnswer,
  SimilarOptions,
} from "../../page/answers.js";
export type { Page, RecordJson } from "../../page/page.js";
export type { AnalysisAnswer, AnalyzeOptions, Report } from "../../page/report.js";
export type { NodeInfo, SiteInfo, SnapshotInfo, Status } from "../../page/status.js";
export { type ErrorKind, WebBaseError } from "../../runtime/errors.js";
export type { GroupInfo, GroupOptions, GroupReport } from "../protocol/group.js";
export type { Batch } from "../protocol/group-member.js";
export type { Handler } from "../protocol/handler.js";
export type {
  Filters,
  ReadOptions,
  StreamOptions,
  StreamProgress,
  StreamSummary,
} from "../protocol/options.js";
export type { PageStream } from "../protocol/page-stream.js";
export type { GetOptions, Reader } from "../protocol/reader.js";
export type { ConnectOptions };

/** Nothing is sent until the first call. */
export function connect(url: string | URL, options: ConnectOptions = {}): Reader {
  return new RemoteReader(new Endpoint(url, options));
}
