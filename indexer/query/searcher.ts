import { LRUCache } from "lru-cache";
import { isDamage } from "../../runtime/errors.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/head.js";
import type { Store } from "../../storage/store.js";
import { indexFiles, type Manifest, PUBLISHED_KEY, readManifest } from "../shards/manifest.js";
import type { Ranks } from "../shards/ranks.js";
import { OpenShards } from "../shards/shard.js";
import { type PageGraph, readPageGraph, revivePageGraph } from "../view/page-graph.js";
import type { PageGraphThread } from "../view/page-graph-thread.js";
import { type IndexView, type OpenedView, openView } from "../view/view.js";
import type { Term } from "../words/terms.js";
import { Accumulator, type DocCounts } from "./accumulator.js";
import { AnchorTextResolver } from "./anchor-text.js";
import { Bm25Scorer } from "./bm25.js";

const ANCHOR_WORD_BYTES = 16 * 2 ** 20;
const LIST_BYTES = 512;
/** The graph of more documents than this is read on another thread, so that a server goes on answering. */
const MAX_UNTHREADED_DOCUMENTS = 2000;

/** One view of the index, with the caches and buffers that queries on it share. */
export class Searcher {
  readonly view: IndexView;
  readonly indexedSnapshot: number;
  readonly scorer: Bm25Scorer;
  readonly anchors: AnchorTextResolver;
  readonly accumulator: Accumulator;
  /**
   * Shards list anchor words by label, but queries need them by page. This caches the conversion for common
   * words.
   */
  readonly commonAnchorWords = new LRUCache<Term, DocCounts>({
    maxSize: ANCHOR_WORD_BYTES,
    sizeCalculation: ({ docs }) => LIST_BYTES + 2 * docs.byteLength,
  });
  readonly #exactRanks: Ranks | undefined;
  #pageGraph: Promise<PageGraph> | undefined;

  constructor({ view, indexedSnapshot, exactRanks }: OpenedView) {
    this.view = view;
    this.#exactRanks = exactRanks;
    this.indexedSnapshot = indexedSnapshot;
    this.scorer = new Bm25Scorer(view);
    this.anchors = new AnchorTextResolver(view);
    this.accumulator = new Accumulator(view.size);
  }

  /**
   * The ranks of exactly this snapshot; the view's may be older. Unless the stored ones are exact, this reads
   * the whole graph.
   */
  async ranks(): Promise<Ranks> {
    return this.#exactRanks ?? (await this.pageGraph()).ranks;
  }

  pageGraph(): Promise<PageGraph> {
    this.#pageGraph ??= loadPageGraph(this.view).catch((error) => {
      this.#pageGraph = undefined;
      throw error;
    });
    return this.#pageGraph;
  }
}

async function loadPageGraph(view: IndexView): Promise<PageGraph> {
  if (view.size <= MAX_UNTHREADED_DOCUMENTS) return readPageGraph(view);
  // Loaded here, because most queries need none of it.
  const { startIndexThread } = await import("../shards/worker-thread.js");
  const shards = view.shards.map(({ shard, base }) => ({
    paths: shard.paths,
    kinds: view.columns.kind.slice(base, base + shard.pages.count),
  }));
  const thread = startIndexThread<PageGraphThread>(new URL("../view/page-graph-thread.js", import.meta.url));
  try {
    return revivePageGraph(await thread.call("readPageGraph", shards));
  } finally {
    await thread.close();
  }
}

const OPEN_VIEWS = 3;

/** Follows the published manifest, and keeps the views of the snapshots that were last asked for. */
export class SearcherManager {
  readonly #shards: OpenShards;
  readonly #open = new LRUCache<string, Promise<Searcher>>({ max: OPEN_VIEWS });
  /** The newest manifest seen, and the older ones that are still being read. */
  readonly #manifests = new Map<number, { manifest: Manifest; readers: number }>();
  #newest = 0;
  #cached: { published: number | undefined; manifest: Manifest; version: number } | undefined;

  constructor(readonly store: Store) {
    this.#shards = new OpenShards(indexFiles(store));
  }

  /** The searcher's shards stay open until `work` ends, whatever is published meanwhile. */
  async use<T>(
    snapshot: Snapshot,
    takedowns: Takedowns | undefined,
    work: (searcher: Searcher) => Promise<T> | T,
  ): Promise<T> {
    for (;;) {
      const { manifest, version } = await this.#current();
      const reading = this.#manifests.get(version) ?? { manifest, readers: 0 };
      this.#manifests.set(version, reading);
      this.#newest = version;
      reading.readers++;
      try {
        return await work(await this.#searcher(manifest, version, snapshot, takedowns));
      } catch (error) {
        // A build deletes the files of the manifest that it replaces, which looks like damage.
        this.#cached = undefined;
        if (!isDamage(error) || (await readManifest(this.store)).version === version) throw error;
      } finally {
        reading.readers--;
        if (this.#manifests.size > 1) await this.#closeReplaced();
      }
    }
  }

  close(): Promise<void> {
    this.#open.clear();
    return this.#shards.keepOnly([]);
  }

  async #current(): Promise<{ manifest: Manifest; version: number }> {
    const published = (await this.store.coordinator.get(PUBLISHED_KEY))?.version;
    if (published === undefined || published !== this.#cached?.published) {
      this.#cached = { published, ...(await readManifest(this.store)) };
    }
    return this.#cached;
  }

  #searcher(
    manifest: Manifest,
    version: number,
    snapshot: Snapshot,
    takedowns?: Takedowns,
  ): Promise<Searcher> {
    const key = `${version} ${snapshot.number} ${takedowns?.size ?? 0}`;
    let searcher = this.#open.get(key);
    if (searcher === undefined) {
      searcher = openView(this.#shards, manifest, snapshot, takedowns).then((opened) => new Searcher(opened));
      this.#open.set(key, searcher);
      searcher.catch(() => this.#open.delete(key));
    }
    return searcher;
  }

  #closeReplaced(): Promise<void> {
    for (const [version, { readers }] of this.#manifests) {
      if (readers > 0 || version === this.#newest) continue;
      this.#manifests.delete(version);
      for (const key of [...this.#open.keys()]) if (key.startsWith(`${version} `)) this.#open.delete(key);
    }
    return this.#shards.keepOnly([...this.#manifests.values()].flatMap(({ manifest }) => manifest.shards));
  }
}
