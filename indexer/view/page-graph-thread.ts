// The entry point of the thread that reads a large view's link graph, so that a server goes on answering.
import { serveOwner } from "../../runtime/threads.js";
import { Ranks } from "../shards/ranks.js";
import { Shard, type ShardPaths } from "../shards/shard.js";
import { type PageGraph, readPageGraph } from "./page-graph.js";
import { IndexView, type ShardAtSnapshot } from "./view.js";

const methods = {
  /** Opens a second copy of the owner's view from its shards' paths and `kind` columns. */
  async readPageGraph(specs: { paths: ShardPaths; kinds: Uint8Array }[]): Promise<PageGraph> {
    const shards: ShardAtSnapshot[] = [];
    try {
      for (const { paths, kinds } of specs) shards.push({ shard: new Shard(paths), kinds });
      return readPageGraph(new IndexView(shards, Ranks.NONE));
    } finally {
      await Promise.all(shards.map(({ shard }) => shard.close()));
    }
  },
};

export type PageGraphThread = typeof methods;
serveOwner(methods);
