// Temporary files for inputs that must be read by offset but arrive as a stream, such as a WACZ from a URL.
import { mkdir, mkdtemp, readdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { uptime } from "node:os";
import { join } from "node:path";
import { errorCode } from "../../runtime/errors.js";
import { hasEnded, thisProcess } from "../../storage/coordinator/process.js";
import type { Store } from "../../storage/store.js";

const OWNER = "owner.json";
const CLOCK_SLACK_MS = 60_000;

/** A running import may not have made the folder, or finished writing its owner, yet. */
function unlessUnwritten(error: unknown): undefined {
  if (errorCode(error) !== "ENOENT" && !(error instanceof SyntaxError)) throw error;
}

/** Deletes the copies that killed imports left behind. */
export async function sweepSpools(store: Store): Promise<void> {
  for (const name of (await readdir(store.localPath("import")).catch(unlessUnwritten)) ?? []) {
    const folder = store.localPath("import", name);
    const owner = await readFile(join(folder, OWNER), "utf8").then(JSON.parse).catch(unlessUnwritten);
    // A process of an earlier boot cannot be judged, but a folder from before this boot has lost its owner.
    const changedAt = (await stat(folder).catch(unlessUnwritten))?.mtimeMs ?? Date.now();
    const predatesBoot = changedAt < Date.now() - uptime() * 1000 - CLOCK_SLACK_MS;
    if (predatesBoot || (owner !== undefined && hasEnded(owner)))
      await rm(folder, { recursive: true, force: true });
  }
}

/** Runs `work` on a temporary file that holds the stream's bytes. */
export async function withSpool(
  store: Store,
  bytes: AsyncIterable<Buffer>,
  work: (path: string) => Promise<void>,
): Promise<void> {
  await sweepSpools(store);
  await mkdir(store.localPath("import"), { recursive: true });
  const folder = await mkdtemp(store.localPath("import", "spool-"));
  try {
    await writeFile(join(folder, OWNER), JSON.stringify(thisProcess()));
    await writeFile(join(folder, "bytes"), bytes);
    await work(join(folder, "bytes"));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
