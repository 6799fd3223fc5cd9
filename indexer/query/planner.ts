import { type Capture, isSuccess } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { sum } from "../../runtime/collections.js";
import { quote, usageError } from "../../runtime/errors.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/head.js";
import { END } from "../lists/format.js";
import { Phrase } from "../lists/phrase.js";
import { type Occurrences, Postings, type ShardList } from "../lists/postings.js";
import { Ranks } from "../shards/ranks.js";
import { KIND, redirectOf } from "../shards/schema.js";
import { knownUrlVariant, linksFrom, visitLinksTo } from "../view/links.js";
import { type IndexView, MAX_REDIRECTS } from "../view/view.js";
import { FIELD, fromTerm, type Term } from "../words/terms.js";
import type { DocCounts } from "./accumulator.js";
import { AndCursor, type Cursor, ListCursor, OrCursor, PredicateCursor } from "./cursors.js";
import {
  leavesOf,
  MAX_EXPANSIONS,
  MAX_LISTED_PAGES,
  type PlacedTerm,
  type Prefix,
  type QueryNode,
  type Words,
} from "./query.js";
import type { Searcher } from "./searcher.js";
import { TextCursor } from "./text-cursor.js";

/** What a plan needs from outside the shards. It is fetched first, so that planning and searching never wait. */
export interface PlanInputs {
  /** For each URL of a `linkedfrom:`, the URLs that its page links to. */
  linksFrom: ReadonlyMap<string, readonly string[]>;
  takedowns: Takedowns;
  /** The snapshot's exact ranks, if the query has an `inlinks:`. */
  ranks: Ranks;
}

/** Loads the inputs that the query needs, and gives the root of its tree of cursors. */
export async function planQuery(
  query: QueryNode,
  searcher: Searcher,
  snapshot: Snapshot,
  takedowns: Takedowns,
): Promise<Cursor> {
  const linked = new Map<string, string[]>();
  let ranks = Ranks.NONE;
  for (const leaf of leavesOf(query)) {
    if (leaf.kind === "inlinks") ranks = await searcher.ranks();
    if (leaf.kind !== "linkedfrom" || linked.has(leaf.url)) continue;
    const page = await pageAt(snapshot, leaf.url);
    const urls = page === undefined ? [] : linksFrom(searcher.view, page, takedowns).map(({ url }) => url);
    linked.set(leaf.url, urls);
  }
  return new QueryPlanner(searcher, { linksFrom: linked, takedowns, ranks }).plan(query);
}

/** The page that a URL leads to, from storage and so whether it is indexed or not. */
export async function pageAt(snapshot: Snapshot, url: string): Promise<Capture | undefined> {
  let capture = await snapshot.get(url);
  for (let hops = 0; capture !== undefined && hops <= MAX_REDIRECTS; hops++) {
    if (isSuccess(capture.status)) return capture;
    const next = redirectOf(capture);
    capture = next === "" ? undefined : await snapshot.get(next, { exact: true });
  }
  return undefined;
}

/** The score of the very page whose URL was pasted: more than any mention of it earns. */
const PASTED_URL_SCORE = 1000;
/** The pages of a word that is in this many anchor texts are cached. */
const COMMON_WORD_LABELS = 128;
const NONE: DocCounts = { docs: new Int32Array(0), counts: new Int32Array(0) };

function occurrences(
  postings: Postings[],
  terms: PlacedTerm[],
  titleLengths: ArrayLike<number>,
): Occurrences {
  if (postings.length === 1) return postings[0];
  const words = postings.map((each, index) => ({ postings: each, offset: terms[index].offset }));
  return new Phrase(words, titleLengths);
}

/**
 * Turns a query into a tree of cursors over one view. The cursors match absent documents too, so the caller
 * must skip those.
 */
export class QueryPlanner {
  readonly #view: IndexView;
  #expansions = 0;
  #listed = 0;

  constructor(
    readonly searcher: Searcher,
    readonly inputs: PlanInputs,
  ) {
    this.#view = searcher.view;
  }

  plan(query: QueryNode): Cursor {
    const view = this.#view;
    switch (query.kind) {
      case "words":
        return this.#words(query);
      case "prefix":
        return this.#prefix(query);
      case "or":
        return query.of.length === 1
          ? this.plan(query.of[0])
          : new OrCursor(query.of.map((each) => this.plan(each)));
      case "and":
        return this.#and(query.of);
      case "not":
        return this.#and([query]);
      case "site":
        return this.#site(query.matches, query.pathPrefix);
      case "lang":
      case "type":
        return new ListCursor(this.#withValue(FIELD[query.kind], query.matches));
      case "time":
        return this.#inRange(query, (doc) => view.columns.fetchedAt[doc]);
      case "inlinks": {
        const { ranks } = this.inputs;
        return this.#inRange(query, (doc) => ranks.inlinksOf(view.columns.key[doc]));
      }
      case "page": {
        const docs = this.#pagesAt([knownUrlVariant(view, query.url) ?? query.url]);
        return new ListCursor(docs, () => PASTED_URL_SCORE);
      }
      case "linkedfrom":
        return new ListCursor(this.#pagesAt(this.inputs.linksFrom.get(query.url) ?? []));
      case "linksto":
        return new ListCursor(this.#linkingTo(query.url));
    }
  }

  #and(clauses: readonly QueryNode[]): Cursor {
    const required = clauses.flatMap((each) => (each.kind === "not" ? [] : [this.plan(each)]));
    const excluded = clauses.flatMap((each) => (each.kind === "not" ? [this.plan(each.query)] : []));
    if (required.length === 0) required.push(new PredicateCursor(this.#view.size, () => true));
    return new AndCursor(required, excluded);
  }

  #inRange({ min, max }: { min: number; max: number }, amount: (doc: number) => number): Cursor {
    return new PredicateCursor(this.#view.size, (doc) => {
      const value = amount(doc);
      return value >= min && value <= max;
    });
  }

  #words({ field, terms, weight }: Words): Cursor {
    const { view, scorer } = this.searcher;
    const mark = field === "url" ? FIELD.url : FIELD.text;
    const postings = terms.map(({ term }) => new Postings(view.textLists, mark + term));
    const pages = postings.map((each) => view.pagesWith(each));
    const rarity = sum(pages, (count) => scorer.idf(count));
    const own =
      field === "anchor" ? new Postings([], "") : occurrences(postings, terms, view.columns.titleLength);
    const linked = field === "any" || field === "anchor" ? this.#linked(terms) : NONE;
    const cursor = new TextCursor(own, linked, field === "title", weight * rarity, scorer);
    if (own === postings[0] && field !== "title") cursor.knownPages = pages[0];
    return cursor;
  }

  /** The pages that have a word or a phrase in the anchor text of links to them, with the number of those links. */
  #linked(terms: PlacedTerm[]): DocCounts {
    const { view, anchors, accumulator, commonAnchorWords } = this.searcher;
    const known = terms.length === 1 ? commonAnchorWords.get(terms[0].term) : undefined;
    if (known !== undefined) return known;
    const postings = terms.map(({ term }) => new Postings(view.anchorLists, term));
    const linked = this.#accumulate(() => anchors.countLinks(occurrences(postings, terms, []), accumulator));
    if (terms.length === 1 && postings[0].cost >= COMMON_WORD_LABELS) {
      commonAnchorWords.set(terms[0].term, { docs: linked.docs.slice(), counts: linked.counts.slice() });
    }
    return linked;
  }

  /** A prefix scores as if all the words that it stands for were one. */
  #prefix(query: Prefix): Cursor {
    const { view, scorer, anchors, accumulator } = this.searcher;
    const { field } = query;
    const mark = field === "url" ? FIELD.url : FIELD.text;
    const inTitle = new Set<number>();
    const own = this.#accumulate(() => {
      for (const postings of this.#expand(field === "anchor" ? [] : view.textLists, mark, query)) {
        for (let doc = postings.seek(0); doc !== END; doc = postings.seek(doc + 1)) {
          if (view.columns.kind[doc] !== KIND.page || (field === "title" && !postings.inTitle)) continue;
          accumulator.add(doc, postings.frequency);
          if (postings.inTitle) inTitle.add(doc);
        }
      }
    });
    const linked = this.#accumulate(() => {
      const lists = field === "any" || field === "anchor" ? view.anchorLists : [];
      for (const labels of this.#expand(lists, mark, query)) anchors.countLinks(labels, accumulator);
    });
    const weight = scorer.idf(own.docs.length);
    const { docs, counts } = own;
    return new OrCursor([
      new ListCursor(docs, (i) => weight * scorer.text(docs[i], counts[i], inTitle.has(docs[i]))),
      new ListCursor(linked.docs, (i) => weight * scorer.anchors(linked.counts[i])),
    ]);
  }

  *#expand(lists: ShardList[], mark: string, { prefix, stems }: Prefix): Generator<Postings> {
    const terms = new Set<Term>();
    for (const { list } of lists) {
      for (const term of list.terms(mark + prefix)) {
        if (this.#expansions + terms.add(term).size <= MAX_EXPANSIONS) continue;
        const typed = quote(`${fromTerm(prefix)}*`);
        const problem = `with ${typed} the query stands for more than ${MAX_EXPANSIONS} words`;
        throw usageError("query_too_large", `${problem}; type more of the word`);
      }
    }
    this.#expansions += terms.size;
    for (const term of [...terms, ...stems.map((stem) => mark + stem)]) yield new Postings(lists, term);
  }

  #site(matches: (site: string) => boolean, pathPrefix: string): Cursor {
    const docs = this.#withValue(FIELD.site, matches);
    const isBelow = (url: string): boolean => url.startsWith(pathPrefix, siteOf(url).length);
    return new ListCursor(pathPrefix === "" ? docs : docs.filter((doc) => isBelow(this.#view.row(doc)[0])));
  }

  #withValue(field: string, matches: (value: string) => boolean): Int32Array {
    return this.#collect((add) => {
      for (const shardList of this.#view.textLists) {
        for (const term of shardList.list.terms(field)) {
          if (!matches(term.slice(field.length))) continue;
          const postings = new Postings([shardList], term);
          for (let doc = postings.seek(0); doc !== END; doc = postings.seek(doc + 1)) add(doc);
        }
      }
    });
  }

  #linkingTo(url: string): Int32Array {
    const known = this.inputs.takedowns.has(url) ? undefined : knownUrlVariant(this.#view, url);
    if (known === undefined || this.inputs.takedowns.has(known)) return NONE.docs;
    return this.#collect((add) => visitLinksTo(this.#view, known, add));
  }

  #pagesAt(urls: readonly string[]): Int32Array {
    return this.#collect((add) => {
      for (const { doc } of urls.map((url) => this.#view.follow(url))) if (doc !== undefined) add(doc);
    });
  }

  #accumulate(fill: () => void): DocCounts {
    const counted = this.searcher.accumulator.collect(fill);
    this.#listed += counted.docs.length;
    if (this.#listed <= MAX_LISTED_PAGES) return counted;
    const problem = `the query's filters, prefixes and anchor texts match more than ${MAX_LISTED_PAGES} pages in sum`;
    throw usageError("query_too_large", `${problem}; use fewer of them`);
  }

  #collect(fill: (add: (doc: number) => void) => void): Int32Array {
    const { accumulator } = this.searcher;
    return this.#accumulate(() => fill((doc) => accumulator.add(doc, 1))).docs;
  }
}
