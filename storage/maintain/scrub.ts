import { type Capture, NO_BODY, reviseCapture } from "../../page/capture.js";
import type { Entry } from "../coordinator/coordinator.js";
import { applyLocked, type Lock } from "../coordinator/lock.js";
import type { Parts } from "../parts.js";
import type { PackedBlock } from "../segment/directory.js";
import { packBlock } from "../segment/pack.js";
import type { StoredFile } from "../state/entries.js";
import type { Takedowns } from "../state/takedowns.js";
import { carriedOver, replaceFile, storedFiles } from "./stored-files.js";

/** A gap keeps what filters and orders read (URL, time, status and type), so that no cursor moves. */
function gap(capture: Capture): Capture {
  return reviseCapture(capture, {
    headers: [],
    size: 0,
    digest: new Uint8Array(20),
    address: "",
    revisitOf: undefined,
    body: NO_BODY,
  });
}

async function scrubFile(
  parts: Parts,
  lock: Lock,
  listed: Entry<StoredFile>,
  takedowns: Takedowns,
): Promise<void> {
  const { files, coordinator } = parts;
  const { key, value: file } = listed;
  const urls = await files.urls(file);
  const removed = (url: string): boolean => takedowns.has(url);
  if (!urls.some(removed))
    return applyLocked(coordinator, lock, { put: { [key]: { ...file, scrubbed: takedowns.size } } });
  const directory = await files.directory(file);
  const blocks: PackedBlock[] = [];
  for (const entry of directory.blocks) {
    const block = entry.bytes === 0 ? undefined : await files.block(file, entry, true);
    const same = carriedOver(directory, entry, urls, block?.bytes ?? NO_BODY);
    if (block === undefined || !same.urls.some(removed)) blocks.push(same);
    else
      blocks.push(
        await packBlock(
          block.captures().map((capture) => (removed(capture.url) ? gap(capture) : capture)),
          undefined,
          same.born,
        ),
      );
  }
  await replaceFile(parts, lock, listed, blocks, takedowns.size);
}

/** Erases what was taken down from the files that kept snapshots and pending commits still need. */
export async function scrub(parts: Parts, lock: Lock): Promise<void> {
  const { takedowns } = await parts.head.now();
  for (const listed of await storedFiles(parts)) {
    if (listed.value.scrubbed < takedowns.size) await scrubFile(parts, lock, listed, takedowns);
  }
}
