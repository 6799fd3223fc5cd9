import type { Content } from "../../page/content.js";
import { coCited } from "../graph/cocitation.js";
import { Postings } from "../lists/postings.js";
import { KIND, MAX_TEXT_BYTES } from "../shards/schema.js";
import type { PageGraph } from "../view/page-graph.js";
import type { Term } from "../words/terms.js";
import { Tokenizer } from "../words/tokenizer.js";
import type { QueryPlanner } from "./planner.js";
import type { Words } from "./query.js";
import type { Searcher } from "./searcher.js";
import { type ScoredDoc, topHits } from "./top-hits.js";

/** Of a page's most frequent terms, this many are weighed by tf-idf; the best of those become the query. */
const WEIGHED_TERMS = 500;
const DISTINCTIVE_TERMS = 25;
/** Text and links each give at least this many candidates, so that a page that is good on both is not missed. */
const CANDIDATES = 200;

function frequentTerms({ title, textBytes }: Content): [Term, number][] {
  const counts = new Map<number, number>();
  const tokenizer = new Tokenizer(
    Buffer.concat([Buffer.from(`${title}\n`), textBytes.subarray(0, MAX_TEXT_BYTES)]),
  );
  while (tokenizer.next()) {
    const { number, isStopWord } = tokenizer;
    if (!isStopWord) counts.set(number, (counts.get(number) ?? 0) + 1);
  }
  const frequent = [...counts].sort((a, b) => b[1] - a[1]).slice(0, WEIGHED_TERMS);
  return frequent.map(([number, count]) => [tokenizer.termOf(number), count]);
}

function distinctiveWords({ view, scorer }: Searcher, content: Content): Words[] {
  return frequentTerms(content)
    .map(([term, count]) => ({
      term,
      weight: Math.sqrt(count),
      pages: view.pagesWith(new Postings(view.textLists, term)),
    }))
    .filter(({ pages }) => pages > 1)
    .sort((a, b) => b.weight * scorer.idf(b.pages) - a.weight * scorer.idf(a.pages))
    .slice(0, DISTINCTIVE_TERMS)
    .map(({ term, weight }) => ({ kind: "words", field: "any", terms: [{ term, offset: 0 }], weight }));
}

/**
 * Pages that share a page's distinctive words, or are co-cited with it. A score is the mean of the two
 * similarities, each from 0 to 1. `doc` is undefined for a page that is not indexed yet.
 */
export function similarPages(
  planner: QueryPlanner,
  { graph, docOfNode, nodeOfDoc }: PageGraph,
  content: Content,
  doc: number | undefined,
  limit: number,
): ScoredDoc[] {
  const { searcher } = planner;
  const { kind, key } = searcher.view.columns;
  const candidates = Math.max(CANDIDATES, limit + 1);
  const cursor = planner.plan({ kind: "or", of: distinctiveWords(searcher, content) });
  const { hits } = topHits(cursor, searcher.scorer, candidates, 0);
  const scores = new Map(hits.map((hit) => [hit.doc, hit.score / hits[0].score / 2]));
  if (doc !== undefined) {
    for (const { node, score } of coCited(graph, nodeOfDoc[doc], candidates)) {
      scores.set(docOfNode[node], (scores.get(docOfNode[node]) ?? 0) + score / 2);
    }
  }
  return Array.from(scores, ([each, score]) => ({ doc: each, score }))
    .filter((each) => each.doc !== doc && kind[each.doc] === KIND.page)
    .sort((a, b) => b.score - a.score || key[a.doc] - key[b.doc])
    .slice(0, limit);
}
