// What an import leaves for later: entries in the coordinator, and records in the files that wait for a commit.
import type { CaptureRecord } from "../../page/capture.js";
import type { Entry } from "../../storage/coordinator/coordinator.js";
import { KEYS, type PendingFile } from "../../storage/state/entries.js";
import type { Store } from "../../storage/store.js";
import { asWriter } from "../../storage/update/draft.js";
import { itemsOf } from "../../storage/update/items.js";

const BATCH = 10_000;

export const WAITING_REVISITS = "import/revisit/";
export const WAITING_REQUESTS = "import/request/";

export async function* waitingBatches<T>(store: Store, prefix: string): AsyncGenerator<Entry<T>[]> {
  for (let after: string | undefined; ; ) {
    const entries = await store.coordinator.list<T>(prefix, { after, limit: BATCH });
    if (entries.length === 0) return;
    yield entries;
    after = entries[entries.length - 1].key;
  }
}

/** Visits the records that no commit has published. It holds the writer lock, since a commit deletes their files. */
export function visitPending(store: Store, visit: (record: CaptureRecord) => void): Promise<void> {
  return asWriter(store, "an import", async () => {
    for (const { value: file } of await store.coordinator.list<PendingFile>(KEYS.pending)) {
      for await (const { items } of itemsOf(store.segments, file))
        for (const { record } of items) visit(record);
    }
  });
}

/** Drops the waiting revisits and requests that name a URL which was taken down. */
export async function dropRemovedEntries(store: Store): Promise<void> {
  const takedowns = await store.takedowns();
  for (const prefix of [WAITING_REVISITS, WAITING_REQUESTS]) {
    for await (const entries of waitingBatches<{ url: string; originalUrl?: string }>(store, prefix)) {
      const removed = entries.filter(
        ({ value }) => takedowns.has(value.url) || takedowns.has(value.originalUrl ?? value.url),
      );
      if (removed.length > 0) await store.coordinator.apply({ delete: removed.map(({ key }) => key) });
    }
  }
}
