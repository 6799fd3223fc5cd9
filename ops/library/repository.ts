import {
  commitWithRevisits,
  type ImportOptions,
  type ImportResult,
  importArchives,
} from "../../archives/import/import.js";
import { crawl } from "../../crawler/run/crawl.js";
import type { CrawlOptions, CrawlResult, RecrawlOptions, RecrawlResult } from "../../crawler/run/options.js";
import { recrawl } from "../../crawler/run/recrawl.js";
import { LocalReader } from "../../distribution/local/local-reader.js";
import type { Server, ServerOptions } from "../../distribution/server/server.js";
import { type IndexOptions, type IndexSummary, updateIndex } from "../../indexer/update/update.js";
import type { BackupOptions, BackupSummary } from "../../storage/maintain/backup.js";
import type { CheckOptions, CheckReport } from "../../storage/maintain/check.js";
import type { CompactOptions, CompactSummary } from "../../storage/maintain/compact.js";
import { type DrainOptions, type DrainSummary, drainNode } from "../../storage/maintain/drain-node.js";
import { type DropOptions, type DropSummary, dropSnapshot } from "../../storage/maintain/drop-snapshot.js";
import type { DeleteOptions, DeleteSummary } from "../../storage/maintain/expunge.js";
import { addNode } from "../../storage/maintain/manage-nodes.js";
import type { RepairReport } from "../../storage/maintain/repair.js";
import { diff, type PageChange } from "../../storage/read/changes.js";
import type { NodeEntry, NodeRole, Takedown } from "../../storage/state/entries.js";
import type { InitSettings } from "../../storage/state/settings.js";
import { Store } from "../../storage/store.js";
import type { CommitSummary } from "../../storage/update/commit.js";
import { type ExportOptions, type ExportResult, exportPages } from "./export/export.js";
import { withOrderInputs } from "./order-inputs.js";
import { backupAll, checkAll, compactAll, expungeAll, repairAll, takeDown } from "./upkeep.js";

/** The steps that follow fetching or importing. Each is taken unless it is false. */
export interface PublishOptions {
  commit?: boolean;
  index?: boolean;
}

/** The snapshot that holds the new pages, unless they were left uncommitted. */
type Published<Result> = Result & { snapshot: number | undefined };

/** A repository in this process: the SDK's reading interface, and the operations behind the commands. */
export class Repository extends LocalReader {
  async crawl(options: CrawlOptions & PublishOptions): Promise<Published<CrawlResult>> {
    const result = await crawl(this.store, await withOrderInputs(this.store, options));
    return { ...result, snapshot: await this.#publish(options) };
  }

  async recrawl(options: RecrawlOptions & PublishOptions = {}): Promise<Published<RecrawlResult>> {
    const result = await recrawl(this.store, await withOrderInputs(this.store, options));
    return { ...result, snapshot: await this.#publish(options) };
  }

  async import(
    inputs: readonly string[],
    options: ImportOptions & PublishOptions = {},
  ): Promise<Published<ImportResult>> {
    const result = await importArchives(this.store, inputs, options);
    if (options.commit !== false && options.index !== false) await this.index();
    return { ...result, snapshot: result.committed?.snapshot };
  }

  export(path: string, options?: ExportOptions): Promise<ExportResult> {
    return exportPages(this, path, options);
  }

  /** Publishes what is pending, and indexes it. */
  async commit({ index = true }: Pick<PublishOptions, "index"> = {}): Promise<CommitSummary> {
    const summary = await commitWithRevisits(this.store);
    if (index) await this.index();
    return summary;
  }

  index(options?: Pick<IndexOptions, "rebuild" | "onProgress">): Promise<IndexSummary> {
    return updateIndex(this.store, options);
  }

  /** Close the server before the repository. */
  async serve(options: ServerOptions = {}): Promise<Server> {
    const { startServer } = await import("../../distribution/server/server.js");
    return startServer(this, options);
  }

  async tag(snapshot: number | string, tag: string): Promise<void> {
    await this.store.snapshots.tag((await this.store.snapshot(snapshot)).number, tag);
  }

  untag(tag: string): Promise<void> {
    return this.store.snapshots.untag(tag);
  }

  /** The pages added, changed and removed between two snapshots; `to` is the newest by default. */
  async *diff(from: number | string, to?: number | string): AsyncGenerator<PageChange> {
    yield* diff(await this.store.snapshot(from), await this.store.snapshot(to));
  }

  dropSnapshot(snapshot: number | string, options?: DropOptions): Promise<DropSummary> {
    return dropSnapshot(this.store, snapshot, options);
  }

  addNode(location: string, { role }: { role?: NodeRole } = {}): Promise<Omit<NodeEntry, "draining">> {
    return addNode(this.store, location, role);
  }

  drainNode(node: string, options?: DrainOptions): Promise<DrainSummary> {
    return drainNode(this.store, node, options);
  }

  check(options?: CheckOptions): Promise<CheckReport> {
    return checkAll(this.store, options);
  }

  repair(options?: CheckOptions): Promise<RepairReport> {
    return repairAll(this.store, options);
  }

  compact(options?: CompactOptions): Promise<CompactSummary> {
    return compactAll(this.store, options);
  }

  expunge(options?: DeleteOptions): Promise<DeleteSummary> {
    return expungeAll(this.store, options);
  }

  remove(target: Takedown, options?: DeleteOptions): Promise<DeleteSummary> {
    return takeDown(this.store, target, options);
  }

  backup(location: string, options?: BackupOptions & Pick<PublishOptions, "index">): Promise<BackupSummary> {
    return backupAll(this.store, location, options);
  }

  async #publish({ commit = true, index }: PublishOptions): Promise<number | undefined> {
    return commit ? (await this.commit({ index })).snapshot : undefined;
  }
}

/** A directory, or a postgres:// URL. With `create`, a missing repository is made with the defaults. */
export async function openRepository(
  location = process.env.WEBBASE_REPO ?? "./webbase-data",
  options: { create?: boolean } = {},
): Promise<Repository> {
  return new Repository(await Store.open(location, options));
}

export type InitOptions = Partial<InitSettings>;

/** What `webbase init` does. Throws `repository_exists` if there is one. */
export async function createRepository(location: string, options: InitOptions = {}): Promise<Repository> {
  return new Repository(await Store.create(location, options));
}
