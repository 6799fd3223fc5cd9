// `webbase`: a repository in this process, and everything that `webbase/client` has.

export type { ImportOptions, ImportResult } from "../../archives/import/import.js";
export type { Ordering } from "../../crawler/frontier/ordering/ordering.js";
export type { CrawlOptions, CrawlResult, RecrawlOptions, RecrawlResult } from "../../crawler/run/options.js";
export * from "../../distribution/client/index.js";
export type { Server, ServerOptions } from "../../distribution/server/server.js";
export type { ExportOptions, ExportResult } from "./export/export.js";
export { createRepository, type InitOptions, openRepository, type Repository } from "./repository.js";
