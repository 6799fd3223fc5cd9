// The entry point for queries: search, links, similar pages, and the filters and orders that streams take from
// the index.
import { setTimeout as sleep } from "node:timers/promises";
import {
  type LinksAnswer,
  type LinksOptions,
  MAX_HITS,
  MAX_LINKS,
  MAX_OFFSET,
  type Match,
  type RankedPage,
  requireCount,
  type SearchAnswer,
  type SearchOptions,
  type SimilarAnswer,
  type SimilarOptions,
} from "../../page/answers.js";
import type { CaptureRecord } from "../../page/capture.js";
import { readContent } from "../../page/content.js";
import { requireUrl } from "../../page/url.js";
import { quote, usageError, WebBaseError } from "../../runtime/errors.js";
import { liveHolders } from "../../storage/coordinator/lock.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/head.js";
import type { Store } from "../../storage/store.js";
import { END } from "../lists/format.js";
import { INDEX_LOCK } from "../shards/manifest.js";
import { findKey } from "../shards/ranks.js";
import { KIND, urlKey } from "../shards/schema.js";
import { knownUrlVariant, linksFrom, linksTo } from "../view/links.js";
import { detachGraph, type SnapshotGraph } from "../view/page-graph.js";
import type { IndexView } from "../view/view.js";
import { parseQuery } from "./parser.js";
import { pageAt, planQuery, QueryPlanner } from "./planner.js";
import { type Searcher, SearcherManager } from "./searcher.js";
import { similarPages } from "./similar.js";
import { snippetOf } from "./snippet.js";
import { type ScoredDoc, topHits } from "./top-hits.js";

/** How long after a commit its indexing is expected to begin, and how long a running build is waited for. */
const BUILD_START_MS = 2000;
const BUILD_WAIT_MS = 600_000;
const POLL_MS = 100;

/** Answers queries for any kept snapshot. It follows new builds by itself, in this process or another. */
export class QueryEngine {
  readonly #searchers: SearcherManager;

  constructor(readonly store: Store) {
    this.#searchers = new SearcherManager(store);
  }

  async search(snapshot: Snapshot, text: string, options: SearchOptions = {}): Promise<SearchAnswer> {
    const limit = requireCount("limit", options.limit ?? 10, MAX_HITS);
    const offset = requireCount("offset", options.offset ?? 0, MAX_OFFSET);
    const query = parseQuery(text, options.match);
    const takedowns = await snapshot.takedowns();
    const answer = await this.#searchers.use(snapshot, takedowns, async (searcher) => {
      const cursor = await planQuery(query, searcher, snapshot, takedowns);
      const { hits, total, totalIsLowerBound } = topHits(cursor, searcher.scorer, offset + limit);
      const pages = hits.slice(offset).map((hit) => {
        const { url, title, score, pagerank } = rankedPage(searcher.view, hit);
        return { url, title, score, snippet: "", highlights: [], pagerank };
      });
      const { indexedSnapshot } = searcher;
      return { snapshot: snapshot.number, indexedSnapshot, total, totalIsLowerBound, hits: pages };
    });
    for (const hit of options.snippets === false ? [] : answer.hits) {
      const page = await snapshot.get(hit.url, { exact: true });
      if (page !== undefined)
        Object.assign(hit, snippetOf(readContent(page, { text: true }).textBytes, query));
    }
    return answer;
  }

  /** For the feeder's `select`: whether a record's URL is that of a matching page. There is no limit on their number. */
  async matcher(
    snapshot: Snapshot,
    text: string,
    match?: Match,
  ): Promise<(record: CaptureRecord) => boolean> {
    const query = parseQuery(text, match);
    const takedowns = await snapshot.takedowns();
    const keys = await this.#whenIndexed(snapshot, takedowns, async (searcher) => {
      const cursor = await planQuery(query, searcher, snapshot, takedowns);
      const { kind, key } = searcher.view.columns;
      const found: number[] = [];
      for (let doc = cursor.seek(0); doc !== END; doc = cursor.seek(doc + 1)) {
        if (kind[doc] === KIND.page) found.push(key[doc]);
      }
      return Float64Array.from(found).sort();
    });
    return ({ url }) => findKey(keys, urlKey(url)) >= 0;
  }

  /**
   * For the feeder's `rank`: the PageRank in exactly this snapshot. Pages that were taken down keep
   * their part in it until they are purged, so that a takedown does not reorder a stream.
   */
  async ranker(snapshot: Snapshot): Promise<(record: CaptureRecord) => number> {
    const ranks = await this.#whenIndexed(snapshot, undefined, (searcher) => searcher.ranks());
    return ({ url }) => ranks.pagerankOf(urlKey(url), 0);
  }

  async graph(snapshot: Snapshot): Promise<SnapshotGraph> {
    return this.#whenIndexed(snapshot, await snapshot.takedowns(), async (searcher) =>
      detachGraph(searcher.view, await searcher.pageGraph()),
    );
  }

  async links(snapshot: Snapshot, typedUrl: string, options: LinksOptions = {}): Promise<LinksAnswer> {
    const limit = requireCount("limit", options.limit ?? MAX_LINKS, MAX_LINKS);
    const offset = requireCount("offset", options.offset ?? 0, Number.MAX_SAFE_INTEGER);
    const { direction = "out" } = options;
    if (direction !== "in" && direction !== "out")
      throw usageError("invalid_request", 'direction must be "out" or "in"');
    const asked = requireUrl(typedUrl);
    const takedowns = await snapshot.takedowns();
    const page = await pageAt(snapshot, asked);
    return this.#searchers.use(snapshot, takedowns, ({ view, indexedSnapshot }) => {
      const known =
        page?.url ?? (direction === "in" && !takedowns.has(asked) ? knownUrlVariant(view, asked) : undefined);
      if (known === undefined || takedowns.has(known)) throw notFound(snapshot, asked);
      const all =
        page === undefined || direction === "in" ? linksTo(view, known) : linksFrom(view, page, takedowns);
      const links = all.slice(offset, offset + limit);
      const { url } = view.follow(known);
      return { snapshot: snapshot.number, indexedSnapshot, url, total: all.length, links };
    });
  }

  async similar(snapshot: Snapshot, typedUrl: string, options: SimilarOptions = {}): Promise<SimilarAnswer> {
    const limit = requireCount("limit", options.limit ?? 10, MAX_HITS);
    const asked = requireUrl(typedUrl);
    const takedowns = await snapshot.takedowns();
    const page = await pageAt(snapshot, asked);
    if (page === undefined) throw notFound(snapshot, asked);
    return this.#searchers.use(snapshot, takedowns, async (searcher) => {
      const { view, indexedSnapshot } = searcher;
      const graph = await searcher.pageGraph();
      const planner = new QueryPlanner(searcher, { linksFrom: new Map(), takedowns, ranks: graph.ranks });
      const content = readContent(page, { text: true });
      const similar = similarPages(planner, graph, content, view.docOf(page.url), limit);
      const hits = similar.map((hit) => rankedPage(view, hit));
      return { snapshot: snapshot.number, indexedSnapshot, url: page.url, hits };
    });
  }

  close(): Promise<void> {
    return this.#searchers.close();
  }

  /**
   * Waits until the snapshot is indexed, then runs `work`. A resumed stream must have the same pages, which a
   * lagging index cannot promise.
   */
  async #whenIndexed<T>(
    snapshot: Snapshot,
    takedowns: Takedowns | undefined,
    work: (searcher: Searcher) => Promise<T> | T,
  ): Promise<T> {
    const { coordinator } = this.store;
    const deadline = performance.now() + BUILD_WAIT_MS;
    for (; performance.now() < deadline; await sleep(POLL_MS)) {
      const building = (await liveHolders(coordinator, INDEX_LOCK)).size > 0;
      const done = await this.#searchers.use(snapshot, takedowns, async (searcher) =>
        searcher.indexedSnapshot < snapshot.number ? undefined : { result: await work(searcher) },
      );
      if (done !== undefined) return done.result;
      if (!building && (await coordinator.now()) > snapshot.createdAt + BUILD_START_MS) break;
    }
    const message = `snapshot ${snapshot.number} is not indexed yet; run webbase index`;
    throw new WebBaseError("unavailable", "index_lags", message);
  }
}

function rankedPage(view: IndexView, { doc, score }: ScoredDoc): RankedPage {
  const [url, title] = view.row(doc);
  return { url, title, score, pagerank: view.pageranks[doc] };
}

function notFound({ number }: Snapshot, url: string): WebBaseError {
  const message = `snapshot ${number} has no page at ${quote(url)}; check the URL, or crawl it`;
  return new WebBaseError("not-found", "page_not_found", message);
}
