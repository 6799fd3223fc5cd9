import { type Capture, isSuccess } from "../../page/capture.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/takedowns.js";
import { redirectOf } from "../shards/indexed.js";
import { Ranks } from "../shards/ranks.js";
import { linksFrom } from "../view/links.js";
import { MAX_REDIRECTS } from "../view/view.js";
import { leavesOf, type Query } from "./query.js";
import type { Searcher } from "./searcher.js";

/** What a plan needs from outside the shards. It is fetched first, so that planning and searching never wait. */
export interface Surroundings {
  /** For each URL of a `linkedfrom:`, the URLs that its page links to. */
  linksFrom: ReadonlyMap<string, readonly string[]>;
  takedowns: Takedowns;
  /** The snapshot's exact ranks, if the query has an `inlinks:`. */
  ranks: Ranks;
}

export async function surroundingsOf(
  query: Query,
  searcher: Searcher,
  snapshot: Snapshot,
  takedowns: Takedowns,
): Promise<Surroundings> {
  const linked = new Map<string, string[]>();
  let ranks = Ranks.NONE;
  for (const leaf of leavesOf(query)) {
    if (leaf.kind === "inlinks") ranks = await searcher.ranks();
    if (leaf.kind !== "linkedfrom" || linked.has(leaf.url)) continue;
    const page = await pageAt(snapshot, leaf.url);
    const links = page === undefined ? [] : linksFrom(searcher.view, page, takedowns);
    linked.set(
      leaf.url,
      links.map(({ url }) => url),
    );
  }
  return { linksFrom: linked, takedowns, ranks };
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
