import { mkdir, rm } from "node:fs/promises";
import type { IndexFile, IndexFiles } from "../files/index-file.js";
import type { Hand } from "./crew.js";
import type { ShardPlan } from "./tasks.js";

/** Lends `work` a directory for sorted runs. One that a killed build leaves is swept by the next. */
export async function withScratch<T>(files: IndexFiles, work: (directory: string) => Promise<T>): Promise<T> {
  const directory = files.pathOf(files.newName("runs"));
  await mkdir(directory, { recursive: true });
  try {
    return await work(directory);
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}

/** Merges the sources into a shard's two files, side by side if the crew has two hands. */
export async function writeShard(
  files: IndexFiles,
  crew: Hand[],
  plan: ShardPlan,
): Promise<{ text: IndexFile; links: IndexFile }> {
  const write = async (part: "text" | "links", hand: Hand): Promise<IndexFile> => {
    const name = files.newName(part);
    await hand.call("writeFile", part, files.pathOf(name), plan);
    return files.seal(name);
  };
  const [text, links] = await Promise.all([write("text", crew[0]), write("links", crew[crew.length - 1])]);
  return { text, links };
}
