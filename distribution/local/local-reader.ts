import { availableParallelism } from "node:os";
import type { AnalysisRunner } from "../../indexer/analyses/runner.js";
import type { QueryEngine } from "../../indexer/query/engine.js";
import type {
  LinksAnswer,
  LinksOptions,
  SearchAnswer,
  SearchOptions,
  SimilarAnswer,
  SimilarOptions,
} from "../../page/answers.js";
import type { CaptureRecord } from "../../page/capture.js";
import { Page, type RecordJson } from "../../page/page.js";
import {
  type AnalysisAnswer,
  type AnalyzeOptions,
  MAX_ANALYSIS_ROWS,
  type Report,
} from "../../page/report.js";
import type { NodeInfo, SiteInfo, SnapshotInfo, Status } from "../../page/status.js";
import { urlVariants } from "../../page/url.js";
import { usageError } from "../../runtime/errors.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import { closedError, type Transport } from "../protocol/channel.js";
import type { GroupInfo, GroupOptions, GroupReport, GroupService } from "../protocol/group.js";
import { type Batch, joinGroup } from "../protocol/group-member.js";
import type { ReadOptions, StreamOptions } from "../protocol/options.js";
import { PageStream } from "../protocol/page-stream.js";
import { type GetOptions, MAX_LOOKUP_URLS, type Reader } from "../protocol/reader.js";
import type { StreamRequest } from "../protocol/request.js";
import { asInteger, asText, optional } from "../protocol/validation.js";
import { LocalGroupService } from "./group-delivery.js";
import { GroupTable } from "./group-table.js";
import { type IndexLookups, LocalChannel, type StreamSource } from "./local-channel.js";
import { findAll, historyOf, parseUserUrl, readCapture, timeOf, withSnapshot } from "./lookup.js";
import { SnapshotPins } from "./snapshot-pins.js";

export function recordJson(record: CaptureRecord): RecordJson {
  return new Page(record, undefined).toJSON();
}

/** A repository read in this process. It owns the store, and closes it. */
export class LocalReader implements Reader {
  /** @internal */
  readonly store: Store;
  /** @internal */
  readonly groupService: GroupService;
  readonly #source: StreamSource;
  readonly #transport: Transport;
  readonly #groups: GroupTable;
  readonly #closing = new AbortController();
  #engine: Promise<QueryEngine> | undefined;
  #analyses: Promise<AnalysisRunner> | undefined;

  /** @internal */
  constructor(store: Store) {
    this.store = store;
    this.#source = {
      store,
      pins: new SnapshotPins(store),
      channels: new Set(),
      indexLookups: (snapshot, request) => this.#indexLookups(snapshot, request),
    };
    this.#transport = {
      server: { retryMs: 0, wasReached: true },
      hasSpareCore: availableParallelism() > 1,
      closed: this.#closing.signal,
      open: async (request, signal) => this.openChannel(request, signal),
    };
    this.#groups = new GroupTable(store.coordinator);
    this.groupService = new LocalGroupService(store, this.#transport, this.#groups);
  }

  async get(url: string, options: GetOptions = {}): Promise<Page | undefined> {
    this.#closing.signal.throwIfAborted();
    const capture = await readCapture(this.store, url, options);
    return capture && new Page(capture, capture.body);
  }

  async lookup(urls: readonly string[], options: GetOptions = {}): Promise<(RecordJson | null)[]> {
    if (!Array.isArray(urls) || urls.length > MAX_LOOKUP_URLS) {
      throw usageError("too_many_urls", `a lookup takes a list of at most ${MAX_LOOKUP_URLS} URLs; split it`);
    }
    const at = timeOf(options);
    return this.read(options, (snapshot) => findAll(snapshot, urls, at, recordJson));
  }

  async history(url: string, options: ReadOptions = {}): Promise<RecordJson[]> {
    const wanted = parseUserUrl(url);
    const history = await this.read(options, (snapshot) =>
      historyOf(snapshot, [wanted, ...urlVariants(wanted)]),
    );
    return history.map(({ record }) => recordJson(record));
  }

  search(query: string, options: SearchOptions & ReadOptions = {}): Promise<SearchAnswer> {
    return this.read(options, async (snapshot) => (await this.engine()).search(snapshot, query, options));
  }

  links(url: string, options: LinksOptions & ReadOptions = {}): Promise<LinksAnswer> {
    return this.read(options, async (snapshot) =>
      (await this.engine()).links(snapshot, parseUserUrl(url), options),
    );
  }

  similar(url: string, options: SimilarOptions & ReadOptions = {}): Promise<SimilarAnswer> {
    return this.read(options, async (snapshot) =>
      (await this.engine()).similar(snapshot, parseUserUrl(url), options),
    );
  }

  stream(options: StreamOptions = {}): PageStream {
    return new PageStream(this.#transport, options);
  }

  group(name: string, options: GroupOptions = {}): AsyncGenerator<Batch> {
    return joinGroup(this.#transport, this.groupService, name, options);
  }

  groups(): Promise<GroupInfo[]> {
    return this.#groups.list();
  }

  inspectGroup(name: string): Promise<GroupReport> {
    return this.#groups.inspect(name);
  }

  deleteGroup(name: string): Promise<void> {
    return this.#groups.delete(name);
  }

  async report(options: ReadOptions & Pick<AnalyzeOptions, "onProgress"> = {}): Promise<Report> {
    return (await this.analyze("report", options)).rows[0] as unknown as Report;
  }

  async analyze(name: string, options: ReadOptions & AnalyzeOptions = {}): Promise<AnalysisAnswer> {
    const query = optional(options.query, (value) => asText("query", value));
    const limit = optional(options.limit, (value) => asInteger("limit", value, 1, MAX_ANALYSIS_ROWS));
    this.#analyses ??= import("../../indexer/analyses/runner.js").then(
      ({ AnalysisRunner }) => new AnalysisRunner(this.store, this.#closing.signal),
    );
    const runner = await this.#analyses;
    return this.read(options, (snapshot) => runner.run(snapshot, name, { ...options, query, limit }));
  }

  sites(options: ReadOptions = {}): Promise<SiteInfo[]> {
    return this.read(options, (snapshot) => snapshot.sites());
  }

  async snapshots(options: ReadOptions = {}): Promise<SnapshotInfo[]> {
    const named = await optional(options.snapshot, () => this.read(options, async ({ number }) => number));
    const all = await this.store.snapshots.list();
    return all
      .filter(({ number }) => named === undefined || number === named)
      .map(({ number, createdAt, reason, pages, captures, tags, pinnedUntil }) => ({
        number,
        createdAt: new Date(createdAt).toISOString(),
        reason,
        pages,
        captures,
        tags: [...tags],
        pinnedUntil: pinnedUntil ? new Date(pinnedUntil).toISOString() : null,
      }));
  }

  async nodes(options: ReadOptions = {}): Promise<NodeInfo[]> {
    const { listNodes } = await import("../../storage/maintain/manage-nodes.js");
    return this.read(options, (snapshot) => listNodes(this.store, snapshot));
  }

  status(options: ReadOptions = {}): Promise<Status> {
    return this.read(options, async (snapshot) => {
      const { indexBytes } = await import("../../indexer/update/maintain.js");
      const { pendingCaptures, ...status } = await this.store.status(snapshot.number);
      return { ...status, indexBytes: await indexBytes(this.store), pendingCaptures };
    });
  }

  async close(): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#closing.abort(closedError());
    await Promise.all([...this.#source.channels].map((channel) => channel.close()));
    await this.#source.pins.close();
    await (await this.#analyses)?.idle();
    await (await this.#engine)?.close();
    await this.store.close();
  }

  /**
   * Runs `work` on the snapshot that `options` names; see `withSnapshot`.
   * @internal
   */
  async read<T>(options: ReadOptions, work: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    this.#closing.signal.throwIfAborted();
    return withSnapshot(this.store, options, work);
  }

  /** @internal */
  openChannel(request: StreamRequest, signal: AbortSignal): LocalChannel {
    this.#closing.signal.throwIfAborted();
    return new LocalChannel(this.#source, request, signal);
  }

  /**
   * Loaded on first use, so that a lookup does not wait for it.
   * @internal
   */
  engine(): Promise<QueryEngine> {
    this.#engine ??= import("../../indexer/query/engine.js").then(
      ({ QueryEngine }) => new QueryEngine(this.store),
    );
    return this.#engine;
  }

  async #indexLookups(
    snapshot: Snapshot,
    { selection: { query, order }, pagerank }: StreamRequest,
  ): Promise<IndexLookups> {
    return {
      matches: query === undefined ? undefined : await (await this.engine()).matcher(snapshot, query),
      rank: order === "pagerank" || pagerank ? await (await this.engine()).ranker(snapshot) : undefined,
    };
  }
}
