import { LRUCache } from "lru-cache";
import { firstIndex, sum } from "../../runtime/collections.js";
import { END } from "../lists/format.js";
import { type ListPart, Postings } from "../lists/postings.js";
import type { Ranks } from "../shards/ranks.js";
import { COLUMN_NAMES, type Columns, emptyColumns, KIND, type PageRow } from "../shards/rows.js";
import type { Shard } from "../shards/shard.js";
import type { Term } from "../words/terms.js";

export const MAX_REDIRECTS = 20;
const COUNTED_TERMS = 10_000;

export interface ShardView {
  shard: Shard;
  /** The shard's `kind` column, with `absent` for the documents that the snapshot lacks. */
  kinds: Uint8Array;
}

/** A shard's documents and labels are numbered after those of the shards before it. */
export interface Part {
  shard: Shard;
  base: number;
  labelBase: number;
}

/**
 * What the shards hold of one snapshot. Its statistics count that snapshot's pages only, so a score
 * depends neither on how pages are spread over shards nor on what else those hold.
 */
export class View {
  readonly parts: Part[] = [];
  readonly textLists: ListPart[];
  readonly anchorLists: ListPart[];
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

  constructor(shards: readonly ShardView[], ranks: Ranks) {
    this.size = sum(shards, ({ kinds }) => kinds.length);
    this.columns = emptyColumns(this.size);
    let [base, labelBase] = [0, 0];
    for (const { shard, kinds } of shards) {
      this.parts.push({ shard, base, labelBase });
      for (const name of COLUMN_NAMES)
        this.columns[name].set(name === "kind" ? kinds : shard.columns[name], base);
      base += kinds.length;
      labelBase += shard.sources.count;
    }
    this.textLists = this.parts.map(({ shard, base }) => ({ list: shard.text, base }));
    this.anchorLists = this.parts.map(({ shard, labelBase }) => ({
      list: shard.anchorText,
      base: labelBase,
    }));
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
    const { shard, base } = this.parts[firstIndex(this.parts, (part) => part.base > doc) - 1];
    return shard.pages.get(doc - base);
  }

  /** The page or the redirect at exactly this URL. */
  docOf(url: string): number | undefined {
    for (const { shard, base } of this.parts) {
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
    let uncertain: ListPart[] | undefined;
    for (let part = 0; part < counts.length; part++) {
      if (this.#hasAbsent[part] && counts[part] > 0) uncertain = [...(uncertain ?? []), this.textLists[part]];
      else total += counts[part];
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
