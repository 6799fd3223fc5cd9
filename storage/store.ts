import { existsSync } from "node:fs";
import { join } from "node:path";
import { newerFormat } from "../page/block.js";
import type { Status } from "../page/status.js";
import { sum } from "../runtime/collections.js";
import { usageError, WebBaseError } from "../runtime/errors.js";
import { localBytes } from "../runtime/local-files.js";
import type { Coordinator } from "./coordinator/coordinator.js";
import { acquireLock, type Lock } from "./coordinator/lock.js";
import { type Backend, type LOCAL_FOLDERS, openBackend } from "./nodes/backend.js";
import { Nodes } from "./nodes/nodes.js";
import { Catalog } from "./read/catalog.js";
import type { Snapshot } from "./read/snapshot.js";
import { Snapshots } from "./read/snapshots.js";
import { SegmentFiles } from "./segment/files.js";
import { Segments } from "./segment/segments.js";
import {
  KEYS,
  type PendingFile,
  REPOSITORY_FORMAT,
  type RepositoryInfo,
  type SegmentInfo,
} from "./state/entries.js";
import { HeadWatcher, type Takedowns } from "./state/head.js";
import type { InitSettings, RepositorySettings } from "./state/settings.js";
import type { CommitOptions, CommitSummary } from "./update/commit.js";
import { Ingest } from "./update/ingest.js";
import { isPostgres, withoutSecrets } from "./volume/locations.js";

function noRepository(location: string): WebBaseError {
  const remedy = existsSync(join(location, "nodes"))
    ? "its state is lost, but webbase check --repair can rebuild it from the page files"
    : `create one with webbase ${isPostgres(location) ? "init" : "crawl, import or init"}, or name another with --repo`;
  const message = `there is no repository at ${withoutSecrets(location)}; ${remedy}`;
  return new WebBaseError("failed", "no_repository", message);
}

/** Loaded on demand, as are commits: a lookup should not wait for code that only writers run. */
async function createRepository(backend: Backend, settings: Partial<InitSettings>): Promise<boolean> {
  return (await import("./update/create-repository.js")).createRepository(backend, settings);
}

/** An open repository. Any number of processes and threads may each have one open. */
export class Store {
  readonly snapshots: Snapshots;
  readonly location: string;
  /** Whether other machines may be using it. If so, `localPath` holds only copies and scratch files. */
  readonly isCluster: boolean;
  readonly id: string;
  readonly settings: RepositorySettings;
  /** Other layers keep their small state here, each under a key prefix of its own. */
  readonly coordinator: Coordinator;
  readonly counters: { blockReads: number };
  readonly nodes: Nodes;
  // The remaining fields are for the modules of storage/maintain.
  readonly backend: Backend;
  readonly files: SegmentFiles;
  readonly segments: Segments;
  readonly catalog: Catalog;
  /** The folder into which sorts spill. */
  readonly scratch: string;

  private constructor(backend: Backend, { id, settings }: RepositoryInfo) {
    const { coordinator } = backend;
    this.location = backend.location;
    this.isCluster = backend.isCluster;
    this.id = id;
    this.settings = settings;
    this.coordinator = coordinator;
    this.backend = backend;
    this.scratch = this.localPath("scratch");
    this.nodes = new Nodes(backend, id);
    this.files = new SegmentFiles(this.nodes);
    this.counters = this.files.counters;
    this.segments = new Segments(coordinator, this.files);
    this.catalog = new Catalog(this.localPath("catalog"), this.segments);
    const sources = { segments: this.segments, head: new HeadWatcher(coordinator), scratch: this.scratch };
    this.snapshots = new Snapshots(settings, this.catalog, sources);
  }

  /** With `create`, a missing repository is made with the defaults. */
  static async open(location: string, { create = false } = {}): Promise<Store> {
    const backend = await openBackend(location, create);
    if (backend === undefined) throw noRepository(location);
    return Store.over(backend, async () => {
      if (create && (await backend.coordinator.get(KEYS.repository)) === undefined)
        await createRepository(backend, {});
    });
  }

  static async create(location: string, settings: Partial<InitSettings> = {}): Promise<Store> {
    const backend = (await openBackend(location, true)) as Backend;
    return Store.over(backend, async () => {
      if (await createRepository(backend, settings)) return;
      const message = `there is a repository at ${backend.location} already; name another with --repo`;
      throw usageError("repository_exists", message);
    });
  }

  /** Opens the repository in a backend, after `prepare`. The store then owns the backend. */
  static async over(backend: Backend, prepare?: () => Promise<void>): Promise<Store> {
    try {
      await prepare?.();
      const info = (await backend.coordinator.get<RepositoryInfo>(KEYS.repository))?.value;
      if (info === undefined) throw noRepository(backend.location);
      if (info.format > REPOSITORY_FORMAT)
        throw newerFormat(backend.location, info.format, REPOSITORY_FORMAT);
      const store = new Store(backend, info);
      await store.nodes.refresh();
      return store;
    } catch (error) {
      await backend.coordinator.close();
      throw error;
    }
  }

  /** A path on this machine for derived or scratch files. */
  localPath(folder: (typeof LOCAL_FOLDERS)[number], ...names: string[]): string {
    return join(this.backend.localDirectory(this.id), folder, ...names);
  }

  /** Keeps up to this much of what is read from S3 nodes on this machine's disk, until `close`. */
  cacheRemoteReads(maxBytes: number): void {
    this.nodes.cacheRemoteReads(this.scratch, maxBytes);
  }

  ingest(): Ingest {
    this.backend.requireWritable();
    return new Ingest(this.settings, this.coordinator, this.nodes);
  }

  /** Publishes everything that has been flushed, as one new snapshot. */
  async commit(options?: CommitOptions): Promise<CommitSummary> {
    const { commit } = await import("./update/commit.js");
    return commit(this, options);
  }

  /** On an incremental repository, commits every second until `stop`. On a batch one, does nothing. */
  commitContinuously(): { stop(): Promise<void> } {
    if (this.settings.update === "batch") return { stop: async () => {} };
    const started = import("./update/commit.js").then((loaded) => loaded.commitContinuously(this));
    return { stop: async () => (await started).stop() };
  }

  /** The newest snapshot, or one by number or tag. Cheap enough to call for each request. */
  snapshot(name?: number | string): Promise<Snapshot> {
    return this.snapshots.open(name);
  }

  /** Exclusive across processes. Throws `locked`, naming the holder, after `waitMs`. */
  lock(name: string, purpose: string, { waitMs = 0 } = {}): Promise<Lock> {
    return acquireLock(this.coordinator, name, purpose, waitMs);
  }

  /** Lookups and feeds apply these themselves; crawlers and indexes must ask. */
  async takedowns(): Promise<Takedowns> {
    return (await this.snapshots.head.now()).takedowns;
  }

  async status(name?: number | string): Promise<Omit<Status, "indexBytes">> {
    const snapshot = await this.snapshot(name);
    const pending = await this.coordinator.list<PendingFile>(KEYS.pending);
    const files = [...pending, ...(await this.coordinator.list<SegmentInfo>(KEYS.segments))];
    return {
      snapshot: snapshot.number,
      pages: snapshot.pages,
      captures: snapshot.captures,
      sites: (await snapshot.sites()).filter(({ pages }) => pages > 0).length,
      storedBytes: sum(files, ({ value }) => value.bytes) + localBytes(this.catalog.path),
      pendingCaptures: sum(pending, ({ value }) => value.records),
    };
  }

  async close(): Promise<void> {
    this.files.close();
    await this.catalog
      .close()
      .finally(() => this.nodes.close())
      .finally(() => this.coordinator.close());
  }
}
