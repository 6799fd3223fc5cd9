// Temporary files for inputs that must be read by offset but arrive as a stream, such as a WACZ from a URL.
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { hasEnded, thisProcess } from "../../storage/coordinator/process.js";
import type { Store } from "../../storage/store.js";

const OWNER = "owner.json";

/** Deletes the copies that killed imports left behind. */
export async function sweepSpools(store: Store): Promise<void> {
  for (const name of await readdir(store.localPath("import")).catch(() => [])) {
    const folder = store.localPath("import", name);
    const owner = await readFile(join(folder, OWNER), "utf8")
      .then(JSON.parse)
      .catch(() => undefined);
    if (owner !== undefined && hasEnded(owner)) await rm(folder, { recursive: true, force: true });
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
