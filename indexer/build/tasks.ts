import { rm } from "node:fs/promises";
import { BLOCK_TARGET_BYTES, Block } from "../../page/block.js";
import { ShardFileWriter } from "../files/shard-file.js";
import { Ranks } from "../shards/ranks.js";
import { Shard, type ShardPaths } from "../shards/shard.js";
import { type PageGraph, readPageGraph } from "../view/page-graph.js";
import { type ShardView, View } from "../view/view.js";
import { type Run, RunBuilder } from "./run-builder.js";
import { openSource, type SourcePlan } from "./sources.js";
import { writeLinks } from "./write-links.js";
import { writeText } from "./write-text.js";

export interface ShardPlan {
  sources: SourcePlan[];
  documents: number;
  scratchDirectory: string;
}

/** The work that a crew's thread does. Arguments and results cross threads, so they are plain data. */
export class Tasks {
  #builder: RunBuilder | undefined;
  readonly #bodies = Buffer.allocUnsafeSlow(4 * BLOCK_TARGET_BYTES);

  readBlocks(
    scratchDirectory: string,
    snapshot: number,
    blocks: { bytes: Uint8Array; indexes: number[] }[],
  ): void {
    this.#builder ??= new RunBuilder(scratchDirectory, snapshot);
    for (const { bytes, indexes } of blocks) {
      for (const capture of new Block(bytes).captures(indexes, this.#bodies)) this.#builder.add(capture);
    }
  }

  finishRuns(): Run[] {
    const runs = this.#builder?.finish() ?? [];
    this.#builder = undefined;
    return runs;
  }

  async writeFile(part: "text" | "links", path: string, plan: ShardPlan): Promise<void> {
    const sources = plan.sources.map(openSource);
    const file = new ShardFileWriter(path);
    try {
      if (part === "text") writeText(file, sources, plan.documents);
      else writeLinks(file, sources, plan.scratchDirectory);
    } finally {
      await Promise.all([file.close(), ...sources.map((source) => source.close?.())]);
      await rm(`${path}-lock`, { force: true });
    }
  }

  /** Of the view that has these shards, and these kinds of document in each. */
  async readPageGraph(parts: { paths: ShardPaths; kinds: Uint8Array }[]): Promise<PageGraph> {
    const shards: ShardView[] = [];
    try {
      for (const { paths, kinds } of parts) shards.push({ shard: new Shard(paths), kinds });
      return readPageGraph(new View(shards, Ranks.NONE));
    } finally {
      await Promise.all(shards.map(({ shard }) => shard.close()));
    }
  }
}

export type TaskName = keyof Tasks;

export async function runTask(tasks: Tasks, name: TaskName, args: unknown[]): Promise<unknown> {
  return Reflect.apply(tasks[name], tasks, args);
}
