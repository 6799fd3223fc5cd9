import { availableParallelism } from "node:os";
import {
  type LinksAnswer,
  type LinksOptions,
  requireQueryText,
  type SearchAnswer,
  type SearchOptions,
  type SimilarAnswer,
  type SimilarOptions,
} from "../../page/answers.js";
import { Page, type RecordJson } from "../../page/page.js";
import type { AnalysisAnswer, AnalyzeOptions, Report } from "../../page/report.js";
import type { NodeInfo, SiteInfo, SnapshotInfo, Status } from "../../page/status.js";
import { errorCode } from "../../runtime/errors.js";
import { type Channel, closedError, type Transport } from "../protocol/channel.js";
import type { ClaimResult, GroupInfo, GroupOptions, GroupReport, GroupService } from "../protocol/group.js";
import { type Batch, joinGroup } from "../protocol/group-member.js";
import type { ReadOptions, StreamOptions } from "../protocol/options.js";
import { PageStream } from "../protocol/page-stream.js";
import type { GetOptions, Reader } from "../protocol/reader.js";
import type { StreamRequest } from "../protocol/request.js";
import { asName, asUrlText } from "../protocol/validation.js";
import type { Endpoint } from "./endpoint.js";
import { fetchCapture, HttpClient, lookupParams, type QueryParams } from "./http.js";

const MAX_ANALYSIS_WAITS = 1000;

function groupPath(name: string): string {
  return `v1/groups/${asName("group", name)}`;
}

function groupService(http: HttpClient): GroupService {
  const post = <T>(group: string, verb: string, body: object): Promise<T> =>
    http.json<T>(`${groupPath(group)}/${verb}`, { body });
  return {
    claim: (group, request) => post<ClaimResult>(group, "claim", request),
    renew: (group, receipt) => post(group, "renew", receipt),
    acknowledge: async (group, receipt) =>
      (await post<{ acknowledged: boolean }>(group, "ack", receipt)).acknowledged,
  };
}

/** A repository behind `webbase serve`. */
export class RemoteReader implements Reader {
  readonly #http: HttpClient;
  readonly #transport: Transport;
  readonly #closing = new AbortController();

  constructor(private readonly endpoint: Endpoint) {
    this.#http = new HttpClient(endpoint);
    this.#transport = {
      server: endpoint,
      // With only two cores, the second is taken by the network, V8 and often the server.
      hasSpareCore: availableParallelism() > 2,
      closed: this.#closing.signal,
      open: (request, signal) => this.#openChannel(request, signal),
    };
  }

  async get(url: string, options: GetOptions = {}): Promise<Page | undefined> {
    const capture = await fetchCapture(this.#http, url, options);
    return capture && new Page(capture, capture.body);
  }

  async lookup(urls: readonly string[], options: GetOptions = {}): Promise<(RecordJson | null)[]> {
    const call = { query: lookupParams(options), body: { urls } };
    return (await this.#http.json<{ pages: (RecordJson | null)[] }>("v1/pages", call)).pages;
  }

  async history(url: string, { snapshot }: ReadOptions = {}): Promise<RecordJson[]> {
    const query = { url: asUrlText(url), snapshot };
    return (await this.#http.json<{ captures: RecordJson[] }>("v1/history", { query })).captures;
  }

  async search(query: string, options: SearchOptions & ReadOptions = {}): Promise<SearchAnswer> {
    const { match, limit, offset, snippets, snapshot } = options;
    return this.#http.json("v1/search", {
      query: { q: requireQueryText(query), match, limit, offset, snippets, snapshot },
    });
  }

  async links(
    url: string,
    { direction, limit, offset, snapshot }: LinksOptions & ReadOptions = {},
  ): Promise<LinksAnswer> {
    return this.#http.json("v1/links", {
      query: { url: asUrlText(url), direction, limit, offset, snapshot },
    });
  }

  async similar(url: string, { limit, snapshot }: SimilarOptions & ReadOptions = {}): Promise<SimilarAnswer> {
    return this.#http.json("v1/similar", { query: { url: asUrlText(url), limit, snapshot } });
  }

  stream(options: StreamOptions = {}): PageStream {
    return new PageStream(this.#transport, options);
  }

  group(name: string, options: GroupOptions = {}): AsyncGenerator<Batch> {
    return joinGroup(this.#transport, groupService(this.#http), name, options);
  }

  async groups(): Promise<GroupInfo[]> {
    return (await this.#http.json<{ groups: GroupInfo[] }>("v1/groups")).groups;
  }

  async inspectGroup(name: string): Promise<GroupReport> {
    return this.#http.json(groupPath(name));
  }

  async deleteGroup(name: string): Promise<void> {
    await this.#http.json(groupPath(name), { method: "DELETE" });
  }

  report({ snapshot }: ReadOptions = {}): Promise<Report> {
    return this.#pollAnalysis("v1/report", { snapshot });
  }

  async analyze(
    name: string,
    { snapshot, query, limit }: ReadOptions & AnalyzeOptions = {},
  ): Promise<AnalysisAnswer> {
    return this.#pollAnalysis(`v1/analyses/${asName("analysis", name)}`, { snapshot, q: query, limit });
  }

  async sites({ snapshot }: ReadOptions = {}): Promise<SiteInfo[]> {
    return (await this.#http.json<{ sites: SiteInfo[] }>("v1/sites", { query: { snapshot } })).sites;
  }

  async snapshots({ snapshot }: ReadOptions = {}): Promise<SnapshotInfo[]> {
    return (await this.#http.json<{ snapshots: SnapshotInfo[] }>("v1/snapshots", { query: { snapshot } }))
      .snapshots;
  }

  async nodes({ snapshot }: ReadOptions = {}): Promise<NodeInfo[]> {
    return (await this.#http.json<{ nodes: NodeInfo[] }>("v1/nodes", { query: { snapshot } })).nodes;
  }

  status({ snapshot }: ReadOptions = {}): Promise<Status> {
    return this.#http.json("v1/status", { query: { snapshot } });
  }

  close(): Promise<void> {
    this.#closing.abort(closedError());
    return this.#http.close();
  }

  /** The server answers `analysis_running` while a long run goes on. Each repeat must name the same snapshot to join that run. */
  async #pollAnalysis<T>(path: string, query: QueryParams): Promise<T> {
    const snapshot = query.snapshot ?? (await this.status()).snapshot;
    for (let waits = 1; ; waits++) {
      try {
        return await this.#http.json<T>(path, { query: { ...query, snapshot } });
      } catch (error) {
        if (errorCode(error) !== "analysis_running" || waits === MAX_ANALYSIS_WAITS) throw error;
      }
    }
  }

  async #openChannel(request: StreamRequest, signal: AbortSignal): Promise<Channel> {
    const { SocketChannel } = await import("./socket-channel.js");
    signal.throwIfAborted();
    const channel = new SocketChannel(this.endpoint, request, signal);
    await channel.opened.catch(async (error) => {
      await channel.close();
      throw error;
    });
    return channel;
  }
}
