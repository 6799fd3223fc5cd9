import { Store } from "../../../storage/store.js";
import type { RepoFlags } from "../flags.js";

export async function withStore<T>(
  { repo }: RepoFlags,
  work: (store: Store) => Promise<T>,
  { create = false } = {},
): Promise<T> {
  const store = await Store.open(repo, { create });
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}
