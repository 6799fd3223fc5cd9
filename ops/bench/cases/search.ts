// The top ten for four kinds of query, in-process and without snippets, beside Lucene. Both sides parse
// each query and keep no results. Ours also ranks by title, anchor text and PageRank, and gives URLs and titles.
// Times are of the fastest pass, by which ours has resolved the anchor lists of common words and kept them.
import { QueryEngine } from "../../../indexer/query/engine.js";
import { STOP_WORDS } from "../../../indexer/words/terms.js";
import { readContent } from "../../../page/content.js";
import { feed } from "../../../storage/read/feeder.js";
import type { Snapshot } from "../../../storage/read/snapshot.js";
import { Store } from "../../../storage/store.js";
import { ROUNDS, spread, timed } from "../compare.js";
import { webbase } from "../inputs.js";
import { indexingInputs } from "../lucene.js";

const QUERIES = 200;
const PASSES = 20;
/** The two sides split a few words differently, so a rare phrase can have other hits. */
const HITS_TOLERANCE = 0.05;

/** From the middle of pages at even steps, two neighbouring words: so a word is asked for as often as it is written. */
async function samplePairs(snapshot: Snapshot): Promise<string[][]> {
  const pairs: string[][] = [];
  let seen = 0;
  for await (const { block, indexes } of feed(snapshot)) {
    for (const index of indexes) {
      if (seen++ < (pairs.length * snapshot.pages) / QUERIES) continue;
      const text = Buffer.from(readContent(block.captures([index])[0], { text: true }).textBytes).toString();
      const all = Array.from(text.matchAll(/(?<= )([a-z]{3,}) (?=([a-z]{3,}) )/g), (match) => match.slice(1));
      const usable = all.filter((pair) => !pair.some((word) => STOP_WORDS.has(word)));
      if (usable.length > 0) pairs.push(usable[usable.length >> 1]);
    }
  }
  return pairs;
}

function queriesFrom(pairs: string[][]): Record<string, string[]> {
  const other = (index: number): string => pairs[(index + (pairs.length >> 1)) % pairs.length][0];
  return {
    term: pairs.map(([word]) => word),
    AND: pairs.map((pair) => pair.join(" ")),
    OR: pairs.map((pair, index) => [...pair, other(index)].join(" OR ")),
    phrase: pairs.map((pair) => `"${pair.join(" ")}"`),
  };
}

async function fastestPass(
  engine: QueryEngine,
  snapshot: Snapshot,
  texts: string[],
): Promise<{ seconds: number; result: number }> {
  const passes = [];
  for (let pass = 0; pass < PASSES; pass++) {
    passes.push(
      await timed(async () => {
        let hits = 0;
        for (const text of texts)
          hits += (await engine.search(snapshot, text, { snippets: false })).hits.length;
        return hits;
      }),
    );
  }
  return passes.sort((a, b) => a.seconds - b.seconds)[0];
}

export default async function searchBenchmark(): Promise<void> {
  const { repository, lucene } = await indexingInputs();
  webbase("index", "--repo", repository);
  lucene.index("positions");
  const store = await Store.open(repository);
  const engine = new QueryEngine(store);
  const snapshot = await store.snapshot();
  const queries = queriesFrom(await samplePairs(snapshot));
  const rounds: { kind: string; ours: number; peers: number }[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [kind, peer] of lucene.search(queries, PASSES)) {
      const { seconds, result: hits } = await fastestPass(engine, snapshot, queries[kind]);
      if (Math.abs(hits / peer.hits - 1) > HITS_TOLERANCE)
        throw new Error(`${kind}: ${hits} hits, but Lucene has ${peer.hits}`);
      rounds.push({ kind, ours: seconds, peers: peer.seconds });
    }
  }
  await engine.close();
  await store.close();
  for (const [kind, { length }] of Object.entries(queries)) {
    const own = rounds.filter((round) => round.kind === kind);
    const ms = (side: "ours" | "peers"): string => spread(own.map((round) => (1000 * round[side]) / length));
    const ratio = spread(own.map(({ ours, peers }) => ours / peers));
    console.log(
      `${kind}, ${length} queries: webbase ${ms("ours")} ms, Lucene ${ms("peers")} ms; ratio of times ${ratio}`,
    );
  }
}
