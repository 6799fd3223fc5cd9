import { hostname } from "node:os";
import { newerFormat } from "../../page/block.js";
import type { Disk } from "../../runtime/disk.js";
import { applyLocked, type Lock, liveHolders } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import { INDEX_FORMAT, type IndexFile, IndexFiles } from "../files/index-file.js";
import { SharedIndexFiles } from "../files/shared-files.js";

export const MANIFEST_KEY = "index/manifest";
/** Written with the manifest. A reader looks at its version before each query, which costs less. */
export const PUBLISHED_KEY = "index/published";
/** Held by whoever changes the index. */
export const INDEX_LOCK = "index";

/** Raised whenever a page's text, encoding or language comes out differently, so that an older index is known to be outdated. */
const TEXT_RULES = 2;

export interface ShardEntry {
  text: IndexFile;
  links: IndexFile;
  documents: number;
  /** How many takedowns there were when it was written. It has no document of those. */
  takedowns: number;
  /** Which of its documents later snapshots superseded or dropped, and when. */
  ends?: IndexFile;
}

export interface RanksEntry {
  /** The snapshot that they were computed on. Later ones use them until newer ones exist. */
  snapshot: number;
  /** How many takedowns there were then. */
  takedowns: number;
  file: IndexFile;
}

/** The whole index. It lives in the coordinator, and replacing it is what publishes a build. */
export interface Manifest {
  format: number;
  /** The `TEXT_RULES` of the build that started this index; absent for 1. */
  textRules?: number;
  /** This snapshot and every kept one before it are indexed. */
  snapshot: number;
  shards: ShardEntry[];
  /** Oldest first. */
  ranks: RanksEntry[];
  /** Documents added or ended since the newest ranks. */
  unranked: number;
}

export function emptyManifest(): Manifest {
  return { format: INDEX_FORMAT, textRules: TEXT_RULES, snapshot: 0, shards: [], ranks: [], unranked: 0 };
}

/** What to tell the operator, if some pages were indexed by older rules for reading text. */
export function rebuildAdvice({ textRules = 1, shards }: Manifest): string | undefined {
  if (textRules >= TEXT_RULES || shards.length === 0) return undefined;
  return "the index was built by older rules for text and language, so searches may miss some pages; run webbase index --rebuild";
}

export async function readManifest(store: Store): Promise<{ manifest: Manifest; version: number }> {
  const entry = await store.coordinator.get<Manifest>(MANIFEST_KEY);
  const manifest = entry?.value ?? emptyManifest();
  if (manifest.format > INDEX_FORMAT) throw newerFormat("the index", manifest.format, INDEX_FORMAT);
  return { manifest, version: entry?.version ?? 0 };
}

export function writeManifest(store: Store, lock: Lock, manifest: Manifest): Promise<void> {
  return applyLocked(store.coordinator, lock, { put: { [MANIFEST_KEY]: manifest, [PUBLISHED_KEY]: true } });
}

export function filesOf({ shards, ranks }: Manifest): IndexFile[] {
  const shardFiles = shards.flatMap(({ text, links, ends }) => (ends ? [text, links, ends] : [text, links]));
  return [...shardFiles, ...ranks.map(({ file }) => file)];
}

export function indexFiles(store: Store, disk?: Disk): IndexFiles {
  const directory = store.localPath("index");
  if (!store.isCluster) return new IndexFiles(directory, disk);
  const inUse = async (): Promise<IndexFile[] | undefined> => {
    const { manifest } = await readManifest(store);
    const holders = [...(await liveHolders(store.coordinator, INDEX_LOCK)).values()];
    return holders.some(({ host }) => host === hostname()) ? undefined : filesOf(manifest);
  };
  return new SharedIndexFiles(store, directory, inUse, disk);
}
