import { LRUCache } from "lru-cache";
import { isDamage } from "../../runtime/errors.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Takedowns } from "../../storage/state/takedowns.js";
import type { Store } from "../../storage/store.js";
import { indexFiles, type Manifest, PUBLISHED_KEY, readManifest } from "../shards/manifest.js";
import { OpenShards } from "../shards/open-shards.js";
import { openView } from "../view/open-view.js";
import { Searcher } from "./searcher.js";

const OPEN_VIEWS = 3;

/** Follows the published manifest, and keeps the views of the snapshots that were last asked for. */
export class Searchers {
  readonly #shards: OpenShards;
  readonly #open = new LRUCache<string, Promise<Searcher>>({ max: OPEN_VIEWS });
  /** The newest manifest seen, and the older ones that are still being read. */
  readonly #manifests = new Map<number, { manifest: Manifest; readers: number }>();
  #newest = 0;
  #known: { published: number | undefined; manifest: Manifest; version: number } | undefined;

  constructor(readonly store: Store) {
    this.#shards = new OpenShards(indexFiles(store));
  }

  /** The searcher's shards stay open until `work` ends, whatever is published meanwhile. */
  async use<T>(
    snapshot: Snapshot,
    takedowns: Takedowns | undefined,
    work: (searcher: Searcher) => Promise<T> | T,
  ): Promise<T> {
    for (;;) {
      const { manifest, version } = await this.#current();
      const reading = this.#manifests.get(version) ?? { manifest, readers: 0 };
      this.#manifests.set(version, reading);
      this.#newest = version;
      reading.readers++;
      try {
        return await work(await this.#searcher(manifest, version, snapshot, takedowns));
      } catch (error) {
        // A build deletes the files of the manifest that it replaces, which looks like damage.
        this.#known = undefined;
        if (!isDamage(error) || (await readManifest(this.store)).version === version) throw error;
      } finally {
        reading.readers--;
        if (this.#manifests.size > 1) await this.#closeReplaced();
      }
    }
  }

  close(): Promise<void> {
    this.#open.clear();
    return this.#shards.keepOnly([]);
  }

  async #current(): Promise<{ manifest: Manifest; version: number }> {
    const published = (await this.store.coordinator.get(PUBLISHED_KEY))?.version;
    if (published === undefined || published !== this.#known?.published) {
      this.#known = { published, ...(await readManifest(this.store)) };
    }
    return this.#known;
  }

  #searcher(
    manifest: Manifest,
    version: number,
    snapshot: Snapshot,
    takedowns?: Takedowns,
  ): Promise<Searcher> {
    const key = `${version} ${snapshot.number} ${takedowns?.size ?? 0}`;
    let searcher = this.#open.get(key);
    if (searcher === undefined) {
      searcher = openView(this.#shards, manifest, snapshot, takedowns).then((opened) => new Searcher(opened));
      this.#open.set(key, searcher);
      searcher.catch(() => this.#open.delete(key));
    }
    return searcher;
  }

  #closeReplaced(): Promise<void> {
    for (const [version, { readers }] of this.#manifests) {
      if (readers > 0 || version === this.#newest) continue;
      this.#manifests.delete(version);
      for (const key of [...this.#open.keys()]) if (key.startsWith(`${version} `)) this.#open.delete(key);
    }
    return this.#shards.keepOnly([...this.#manifests.values()].flatMap(({ manifest }) => manifest.shards));
  }
}
