import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Store } from "../../storage/store.js";

/** Runs `work` with a new, empty directory, which is deleted afterwards. */
export async function withTemporaryDirectory<T>(work: (directory: string) => Promise<T>): Promise<T> {
  const directory = await mkdtemp(join(tmpdir(), "webbase-"));
  return work(directory).finally(() => rm(directory, { recursive: true, force: true }));
}

/** Runs `work` with a new repository, which is deleted afterwards. */
export function withTemporaryStore<T>(work: (store: Store) => Promise<T>): Promise<T> {
  return withTemporaryDirectory(async (directory) => {
    const store = await Store.create(directory);
    return work(store).finally(() => store.close());
  });
}
