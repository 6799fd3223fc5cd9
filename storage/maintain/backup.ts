import { isDamage, usageError, WebBaseError } from "../../runtime/errors.js";
import type { Coordinator, Entry } from "../coordinator/coordinator.js";
import { acquireLock, applyLocked, LOCK_KEYS, type Lock } from "../coordinator/lock.js";
import { type Backend, openBackend } from "../nodes/backend.js";
import { readLabel, requireUnused, withVolume, writeLabel } from "../nodes/label.js";
import { type Head, KEYS, type NodeEntry, type RepositoryInfo, type StoredFile } from "../state/entries.js";
import { Store } from "../store.js";
import { WRITER_LOCK } from "../update/draft.js";
import { isS3 } from "../volume/locations.js";
import type { OnProgress } from "./progress.js";
import { copyVerified, sweepNodes } from "./stored-files.js";

/** Entries that describe one copy's processes or derived files. Each copy keeps its own. */
const LOCAL_KEYS = [LOCK_KEYS, "index/", "crawl/", KEYS.erasures, KEYS.backup];
/** Each attempt copies only what the one before left, so a busy writer delays a backup by little. */
const MAX_ATTEMPTS = 50;

export interface BackupOptions {
  /** Where the copy's page files go the first time; by default inside it. */
  node?: string;
  /** Counts files. */
  onProgress?: OnProgress;
}

export interface BackupSummary {
  location: string;
  snapshot: number;
  /** Files in the copy, and those that this run had to copy. */
  files: number;
  copied: number;
  copiedBytes: number;
}

/** The state in which the last backup left a copy. If the copy's state differs, someone has written to it since. */
interface BackupMarker {
  snapshot: number;
  pending: string[];
}

function sharedState(coordinator: Coordinator): Promise<Entry[]> {
  return coordinator.list("", { except: LOCAL_KEYS });
}

function isFile(entry: Entry): entry is Entry<StoredFile> {
  return entry.key.startsWith(KEYS.segments) || entry.key.startsWith(KEYS.pending);
}

function backupMarkerOf(state: readonly Entry[]): BackupMarker {
  const head = state.find(({ key }) => key === KEYS.head)?.value as Head | undefined;
  return {
    snapshot: head?.snapshot ?? 0,
    pending: state.map(({ key }) => key).filter((key) => key.startsWith(KEYS.pending)),
  };
}

async function requireOverwritable(store: Store, target: Backend, state: readonly Entry[]): Promise<void> {
  const existing = (await target.coordinator.get<RepositoryInfo>(KEYS.repository))?.value;
  if (existing === undefined) return;
  const stamp = (await target.coordinator.get<BackupMarker>(KEYS.backup))?.value;
  if (existing.id !== store.id || stamp === undefined) {
    throw usageError(
      "not_a_backup",
      `${target.location} is a repository, and not a backup of this one; choose an empty directory`,
    );
  }
  const behind = (await store.snapshot()).number < stamp.snapshot;
  if (behind || JSON.stringify(stamp) !== JSON.stringify(backupMarkerOf(state))) {
    const message = `${target.location} holds changes that this repository lacks; choose an empty directory`;
    throw usageError("backup_diverged", message);
  }
}

/** A copy has one node for everything. */
async function prepareNode(store: Store, target: Backend, typed: string | undefined): Promise<NodeEntry> {
  const [existing] = (await target.coordinator.get<NodeEntry[]>(KEYS.nodes))?.value ?? [];
  const location =
    existing?.location ??
    (typed === undefined ? target.defaultNodeLocation("read-1") : target.nodeLocation(typed));
  const node: NodeEntry = { name: "read-1", location, role: "read" };
  if (isS3(location) && store.nodes.list.some((own) => own.location === location))
    throw usageError("node_in_use", `${location} is a node of this repository; give the copy another prefix`);
  const label = await withVolume(target, location, readLabel);
  if (label?.id === store.id && label.backup) return node;
  await requireUnused(target, location);
  const { value: repository } = (await store.coordinator.get<RepositoryInfo>(
    KEYS.repository,
  )) as Entry<RepositoryInfo>;
  await writeLabel(target, { ...repository, node, nodes: [node], backup: true });
  return node;
}

/**
 * Copies the files that the repository lists at one instant, and gives the entries of that instant. Tries
 * again if a writer deletes a file meanwhile.
 */
function copyFiles(
  store: Store,
  target: Backend,
  node: NodeEntry,
  summary: BackupSummary,
  { onProgress }: BackupOptions,
): Promise<Entry[]> {
  return withVolume(target, node.location, async (volume) => {
    const present = new Map((await volume.list("")).map(({ name, bytes }) => [name, bytes]));
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const state = await sharedState(store.coordinator);
      const wanted = state.filter(isFile).filter(({ value }) => present.get(value.name) !== value.bytes);
      let complete = true;
      for (const [done, { key, version, value: file }] of wanted.entries()) {
        try {
          await copyVerified(store.nodes, file, volume);
          present.set(file.name, file.bytes);
          summary.copied++;
          summary.copiedBytes += file.bytes;
          onProgress?.({ done: done + 1, total: wanted.length });
        } catch (error) {
          if (!isDamage(error) || (await store.coordinator.get(key))?.version === version) throw error;
          complete = false;
        }
      }
      if (complete) return state;
    }
    const message = "the repository changed faster than it could be copied; run backup again";
    throw new WebBaseError("unavailable", "backup_outrun", message);
  });
}

async function copyInto(
  store: Store,
  target: Backend,
  lock: Lock,
  options: BackupOptions,
): Promise<BackupSummary> {
  const before = await sharedState(target.coordinator);
  await requireOverwritable(store, target, before);
  const node = await prepareNode(store, target, options.node);
  const summary = { location: target.location, snapshot: 0, files: 0, copied: 0, copiedBytes: 0 };
  const state = await copyFiles(store, target, node, summary, options);
  const put = Object.fromEntries(
    state.map((entry) => [entry.key, isFile(entry) ? { ...entry.value, node: node.name } : entry.value]),
  );
  const stamp = backupMarkerOf(state);
  const change = {
    delete: before.map(({ key }) => key),
    put: { ...put, [KEYS.nodes]: [node], [KEYS.backup]: stamp },
  };
  await applyLocked(target.coordinator, lock, change);
  return { ...summary, snapshot: stamp.snapshot, files: state.filter(isFile).length };
}

/**
 * Makes `location` a repository that equals this one at one instant, snapshots, tags and pending captures
 * included. It copies only the files that the last backup lacks, verifies each, and holds up no writer.
 */
export async function backup(
  store: Store,
  location: string,
  options: BackupOptions = {},
): Promise<BackupSummary> {
  const target = (await openBackend(location, true)) as Backend;
  let lock: Lock | undefined;
  let copy: Store | undefined;
  try {
    if (target.location === store.location)
      throw usageError("not_a_backup", "a repository cannot be its own backup; choose another directory");
    lock = await acquireLock(target.coordinator, WRITER_LOCK, "a backup");
    const summary = await copyInto(store, target, lock, options);
    copy = await Store.over(target);
    await sweepNodes(copy, lock);
    return summary;
  } finally {
    await lock?.release();
    await (copy ?? target.coordinator).close();
  }
}
