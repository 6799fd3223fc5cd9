import type { IndexFile, IndexFiles } from "../files/index-file.js";
import type { ShardEntry } from "./manifest.js";

/** The end of a document that is still current. */
export const NEVER = 0;

/** For each document of a shard, the first snapshot that no longer has it, or `NEVER`. */
export class Ends {
  readonly snapshots: Uint32Array;
  /** Document, snapshot, document, snapshot... as the file has them. */
  readonly #pairs: number[] = [];

  constructor(documents: number) {
    this.snapshots = new Uint32Array(documents);
  }

  static async read(files: IndexFiles, entry: ShardEntry): Promise<Ends> {
    const ends = new Ends(entry.documents);
    const pairs = entry.ends ? new Uint32Array(await files.readNumbers(entry.ends)) : [];
    for (let i = 0; i < pairs.length; i += 2) ends.add(pairs[i], pairs[i + 1]);
    return ends;
  }

  get count(): number {
    return this.#pairs.length / 2;
  }

  /** Does nothing to a document that has ended already. */
  add(doc: number, snapshot: number): void {
    if (this.snapshots[doc] !== NEVER || snapshot === NEVER) return;
    this.snapshots[doc] = snapshot;
    this.#pairs.push(doc, snapshot);
  }

  async write(files: IndexFiles): Promise<IndexFile | undefined> {
    return this.count === 0 ? undefined : files.writeNumbers("ends", Uint32Array.from(this.#pairs));
  }
}
