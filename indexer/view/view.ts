import { LRUCache } from "lru-cache";
import { firstIndex, sum } from "../../runtime/collections.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/head.js";
import { END } from "../lists/format.js";
import { Postings, type ShardList } from "../lists/postings.js";
import type { Manifest, ShardEntry } from "../shards/manifest.js";
import { Ranks } from "../shards/ranks.js";
import { COLUMN_NAMES, type Columns, emptyColumns, KIND, type PageRow } from "../shards/schema.js";
import type { OpenShards, Shard } from "../shards/shard.js";
import { NEVER, Tombstones, takenDownDocs, visitOutdated } from "../shards/tombstones.js";
import type { Term } from "../words/terms.js";

export const MAX_REDIRECTS = 20;
const COUNTED_TERMS = 10_000;

export interface ShardAtSnapshot {
  shard: Shard;
  /** The shard's `kind` column, with `absent` for the documents that the snapshot lacks. */
  kinds: Uint8Array;
}

/** A shard's documents and labels are numbered after those of the shards before it. */
export interface ViewShard {
  shard: Shard;
  base: number;
  labelBase: number;
}

/**
 * What the shards hold of one snapshot. Its statistics count that snapshot's pages only, so a score
 * depends neither on how pages are spread over shards nor on what else those hold.
 */
export class IndexView {
  readonly shards: ViewShard[] = [];
  readonly textLists: ShardList[] = [];
  readonly anchorLists: ShardList[] = [];
  /** Documents, absent ones included. */
  readonly size: number;
  readonly columns: Columns;
  /** Pages that can be found. */
  readonly pages: number;
  readonly averageLength: number;
  readonly averageTitleLength: number;
  readonly pageranks: Float32Array;
  /** The number of pages that the ranks were computed on. */
  readonly rankedPages: number;
  readonly #hasAbsent: boolean[];
  readonly #pageCounts = new LRUCache<Term, number>({ max: COUNTED_TERMS });

  constructor(shards: readonly ShardAtSnapshot[], ranks: Ranks) {
    this.size = sum(shards, ({ kinds }) => kinds.length);
    this.columns = emptyColumns(this.size);
    let [base, labelBase] = [0, 0];
    for (const { shard, kinds } of shards) {
      this.shards.push({ shard, base, labelBase });
      this.textLists.push({ list: shard.text, base });
      this.anchorLists.push({ list: shard.anchorText, base: labelBase });
      for (const name of COLUMN_NAMES)
        this.columns[name].set(name === "kind" ? kinds : shard.columns[name], base);
      base += kinds.length;
      labelBase += shard.sources.count;
    }
    this.#hasAbsent = shards.map(({ kinds }) => kinds.includes(KIND.absent));
    this.pageranks = new Float32Array(this.size);
    this.rankedPages = ranks.keys.length;

    const { kind, key, length, titleLength } = this.columns;
    let [pages, words, titles, titleWords] = [0, 0, 0, 0];
    for (let doc = 0; doc < this.size; doc++) {
      if (kind[doc] !== KIND.page) continue;
      this.pageranks[doc] = ranks.pagerankOf(key[doc]);
      pages++;
      words += length[doc];
      titles += Math.min(1, titleLength[doc]);
      titleWords += titleLength[doc];
    }
    this.pages = pages;
    this.averageLength = words / pages || 1;
    this.averageTitleLength = titleWords / titles || 1;
  }

  /** True of noindex pages too, which keep their place among the links. */
  isPage(doc: number): boolean {
    const kind = this.columns.kind[doc];
    return kind === KIND.page || kind === KIND.noindex;
  }

  row(doc: number): PageRow {
    const { shard, base } = this.shards[firstIndex(this.shards, (index) => index.base > doc) - 1];
    return shard.pages.get(doc - base);
  }

  /** The page or the redirect at exactly this URL. */
  docOf(url: string): number | undefined {
    for (const { shard, base } of this.shards) {
      const doc = shard.node(url)?.[3].find((each) => this.columns.kind[base + each] !== KIND.absent);
      if (doc !== undefined) return base + doc;
    }
    return undefined;
  }

  /** Where a link to `url` ends, and the page there if there is one. Redirects that never end lead nowhere. */
  follow(url: string): { url: string; doc: number | undefined } {
    for (let hops = 0, at = url; hops <= MAX_REDIRECTS; hops++) {
      const doc = this.docOf(at);
      if (doc === undefined || this.isPage(doc)) return { url: at, doc };
      at = this.row(doc)[2];
    }
    return { url, doc: undefined };
  }

  /** How many of the snapshot's pages have the term. A shard's own count serves unless it has absent pages. */
  pagesWith({ term, counts }: Postings): number {
    let total = 0;
    let uncertain: ShardList[] | undefined;
    for (let index = 0; index < counts.length; index++) {
      if (this.#hasAbsent[index] && counts[index] > 0)
        uncertain = [...(uncertain ?? []), this.textLists[index]];
      else total += counts[index];
    }
    if (uncertain === undefined) return total;
    const counted = this.#pageCounts.get(term) ?? this.#countPages(new Postings(uncertain, term));
    this.#pageCounts.set(term, counted);
    return total + counted;
  }

  #countPages(postings: Postings): number {
    let count = 0;
    for (let doc = postings.seek(0); doc !== END; doc = postings.seek(doc + 1)) {
      if (this.columns.kind[doc] === KIND.page) count++;
    }
    return count;
  }
}

export interface OpenedView {
  view: IndexView;
  /** The snapshot's own number, or an earlier one if it has pages that are not indexed yet. */
  indexedSnapshot: number;
  /** The stored ranks, if they were computed on exactly these pages. */
  exactRanks: Ranks | undefined;
}

const takenDown = new WeakMap<Shard, { takedowns: number; docs: number[] }>();

/** Cached, because it reads every URL and a server opens a view for each snapshot. */
function takenDownIn(shard: Shard, takedowns: Takedowns): number[] {
  let known = takenDown.get(shard);
  if (known?.takedowns !== takedowns.size) {
    known = { takedowns: takedowns.size, docs: takenDownDocs(shard, takedowns) };
    takenDown.set(shard, known);
  }
  return known.docs;
}

async function shardAtSnapshot(
  shards: OpenShards,
  entry: ShardEntry,
  snapshot: number,
  takedowns: Takedowns | undefined,
): Promise<ShardAtSnapshot> {
  const shard = await shards.get(entry);
  const ends = (await Tombstones.read(shards.files, entry)).snapshots;
  const { kind, firstSnapshot } = shard.columns;
  const kinds = kind.map((each, doc) =>
    firstSnapshot[doc] <= snapshot && (ends[doc] === NEVER || ends[doc] > snapshot) ? each : KIND.absent,
  );
  if (takedowns !== undefined && takedowns.size > entry.takedowns) {
    for (const doc of takenDownIn(shard, takedowns)) kinds[doc] = KIND.absent;
  }
  return { shard, kinds };
}

/**
 * Opens the view of a snapshot. If the index lags behind it, the view lacks the snapshot's new pages, and hides
 * the pages that it superseded or dropped.
 */
export async function openView(
  shards: OpenShards,
  manifest: Manifest,
  snapshot: Snapshot,
  takedowns?: Takedowns,
): Promise<OpenedView> {
  const { number } = snapshot;
  const opened: ShardAtSnapshot[] = [];
  for (const entry of manifest.shards) opened.push(await shardAtSnapshot(shards, entry, number, takedowns));
  let hidAny = false;
  const hide = (index: number, doc: number): void => {
    hidAny = true;
    opened[index].kinds[doc] = KIND.absent;
  };
  const all = opened.map(({ shard }) => shard);
  const lags = number > manifest.snapshot && (await visitOutdated(snapshot, manifest.snapshot, all, hide));
  const entry = manifest.ranks.findLast((each) => each.snapshot <= number);
  const ranks = await Ranks.read(shards.files, entry?.file);
  const unchanged =
    entry?.snapshot === number ||
    (number >= manifest.snapshot && manifest.unranked === 0 && !lags && !hidAny);
  const exact = unchanged && (takedowns === undefined || takedowns.size === entry?.takedowns);
  const present = opened.filter(({ kinds }) => kinds.some((kind) => kind !== KIND.absent));
  return {
    view: new IndexView(present, ranks),
    indexedSnapshot: lags ? manifest.snapshot : number,
    exactRanks: exact ? ranks : undefined,
  };
}
