// Takedowns. `remove` hides a URL or a site at once, and `eraseTakenDown`, which a compaction calls, erases
// its bytes from the files.
import { type Capture, NO_BODY, reviseCapture } from "../../page/capture.js";
import { siteMatcher } from "../../page/site-pattern.js";
import { requireUrl, urlVariants } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import type { Entry } from "../coordinator/coordinator.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import { selectBlocks } from "../read/select-blocks.js";
import type { Snapshot, StoredCapture } from "../read/snapshot.js";
import type { PackedBlock } from "../segment/directory.js";
import { packBlock } from "../segment/write.js";
import type { StoredFile, Takedown } from "../state/entries.js";
import type { Takedowns } from "../state/head.js";
import type { Store } from "../store.js";
import { asWriter, Draft } from "../update/draft.js";
import type { DeleteOptions, DeleteSummary } from "./expunge.js";
import { copyOfBlock, replaceFile, storedFiles } from "./stored-files.js";

async function* capturesUnder(snapshot: Snapshot, target: Takedown): AsyncGenerator<StoredCapture> {
  if ("url" in target) return yield* await snapshot.history(target.url);
  const filter = { sites: [target.site], status: "all", allCaptures: true } as const;
  for await (const { indexes, segment, first } of selectBlocks(snapshot, filter)) {
    for (const index of indexes) {
      const found = await snapshot.at({ segment, ordinal: first + index });
      if (found !== undefined) yield found;
    }
  }
}

/**
 * The stored URL that a lookup of `typed` would find. A URL that is not stored can be taken down too, but
 * only if it is written with its scheme.
 */
async function storedSpelling(snapshot: Snapshot, typed: string): Promise<string> {
  const url = requireUrl(typed);
  // Otherwise removing a URL a second time would remove its variant with the other scheme or slash.
  if ((await snapshot.takedowns()).has(url)) return url;
  for (const each of [url, ...urlVariants(url)]) if ((await snapshot.history(each)).length > 0) return each;
  if (/^\s*https?:/i.test(typed)) return url;
  throw usageError(
    "invalid_url",
    `no page is stored as ${quote(typed)}; to bar a URL, write it in full, with http:// or https://`,
  );
}

/**
 * Takes a URL or a site down for good: from every snapshot and running stream at once, and from later
 * crawls and imports. The next compaction erases its headers and bodies.
 */
export async function remove(
  store: Store,
  given: Takedown,
  { dryRun, onUrl }: DeleteOptions = {},
): Promise<DeleteSummary> {
  if ("site" in given) siteMatcher([given.site]);
  return asWriter(store, "a removal", async (lock) => {
    const draft = await Draft.begin(store, lock);
    const target =
      "url" in given ? { url: await storedSpelling(draft.base, given.url) } : { site: given.site };
    const summary = { snapshot: draft.base.number, urls: 0, captures: 0 };
    for await (const found of capturesUnder(draft.base, target)) {
      await draft.hide(found);
      summary.captures++;
      if (!found.current) continue;
      summary.urls++;
      await onUrl?.(found.record.url);
    }
    draft.takeDown(target);
    if (!dryRun) summary.snapshot = await draft.publish("remove");
    return summary;
  });
}

/**
 * What replaces an erased capture. It keeps what filters and orders read (URL, time, status and type), so
 * that no cursor moves.
 */
function tombstone(capture: Capture): Capture {
  return reviseCapture(capture, {
    headers: [],
    size: 0,
    digest: new Uint8Array(20),
    address: "",
    revisitOf: undefined,
    body: NO_BODY,
  });
}

async function eraseInFile(
  store: Pick<Store, "coordinator" | "nodes" | "files">,
  lock: Lock,
  listed: Entry<StoredFile>,
  takedowns: Takedowns,
): Promise<void> {
  const { files, coordinator } = store;
  const { key, value: file } = listed;
  const urls = await files.urls(file);
  const removed = (url: string): boolean => takedowns.has(url);
  if (!urls.some(removed))
    return applyLocked(coordinator, lock, { put: { [key]: { ...file, scrubbed: takedowns.size } } });
  const directory = await files.directory(file);
  const blocks: PackedBlock[] = [];
  for (const entry of directory.blocks) {
    const block = entry.bytes === 0 ? undefined : await files.block(file, entry, true);
    const same = copyOfBlock(directory, entry, urls, block?.bytes ?? NO_BODY);
    if (block === undefined || !same.urls.some(removed)) blocks.push(same);
    else {
      const captures = block.captures().map((each) => (removed(each.url) ? tombstone(each) : each));
      blocks.push(await packBlock(captures, undefined, same.born));
    }
  }
  await replaceFile(store, lock, listed, blocks, takedowns.size);
}

/**
 * Rewrites, with tombstones, each listed file that holds a capture which was taken down. The caller must hold
 * the writer lock.
 */
export async function eraseTakenDown(store: Store, lock: Lock): Promise<void> {
  const takedowns = await store.takedowns();
  for (const listed of await storedFiles(store.coordinator)) {
    if (listed.value.scrubbed < takedowns.size) await eraseInFile(store, lock, listed, takedowns);
  }
}
