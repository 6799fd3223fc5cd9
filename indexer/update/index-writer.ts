import type { Disk } from "../../runtime/disk.js";
import type { Lock } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import type { IndexFiles } from "../files/index-file.js";
import {
  emptyManifest,
  filesOf,
  INDEX_LOCK,
  indexFiles,
  type Manifest,
  writeManifest,
} from "../shards/manifest.js";
import { OpenShards } from "../shards/shard.js";

/** Builds run one at a time, and a later one waits this long for its turn. */
const LOCK_WAIT_MS = 3_600_000;

/** Holds the index's lock and the next manifest. Readers see no change until `publish`. */
export class IndexWriter {
  manifest: Manifest = emptyManifest();
  readonly files: IndexFiles;
  readonly shards: OpenShards;

  constructor(
    readonly store: Store,
    readonly lock: Lock,
    disk: Disk,
  ) {
    this.files = indexFiles(store, disk);
    this.shards = new OpenShards(this.files);
  }

  /**
   * The kept snapshots that the manifest covers, ascending. Its newest is included even if dropped, since later
   * ones build on it.
   */
  async indexedSnapshots(): Promise<number[]> {
    const kept = (await this.store.snapshots.list()).map(({ number }) => number);
    return [...kept.filter((number) => number < this.manifest.snapshot), this.manifest.snapshot];
  }

  /**
   * Replaces the published manifest in one transaction, then deletes the replaced files. Every listed file must
   * be sealed.
   */
  async publish(): Promise<void> {
    await writeManifest(this.store, this.lock, this.manifest);
    await this.deleteUnlistedFiles();
  }

  /** Deletes what the manifest does not list: replaced files, and whatever a killed build left. */
  async deleteUnlistedFiles(): Promise<void> {
    await this.shards.keepOnly(this.manifest.shards);
    await this.files.keepOnly(filesOf(this.manifest), this.lock);
  }
}

/** Runs `work` under the index's lock, with a writer whose manifest starts empty. */
export async function withIndexWriter<T>(
  store: Store,
  disk: Disk,
  purpose: string,
  work: (writer: IndexWriter) => Promise<T>,
): Promise<T> {
  const lock = await store.lock(INDEX_LOCK, purpose, { waitMs: LOCK_WAIT_MS });
  const writer = new IndexWriter(store, lock, disk);
  try {
    return await work(writer);
  } finally {
    await writer.shards.keepOnly([]);
    await lock.release();
  }
}
