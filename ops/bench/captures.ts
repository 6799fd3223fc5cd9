import type { Capture } from "../../page/capture.js";
import type { Filter } from "../../page/filter.js";
import { feed } from "../../storage/read/feeder.js";
import { Store } from "../../storage/store.js";

/** What the filter selects from a repository's newest snapshot, with bodies. */
export async function* capturesIn(repository: string, filter: Filter = {}): AsyncGenerator<Capture> {
  const store = await Store.open(repository);
  try {
    for await (const { block, indexes } of feed(await store.snapshot(), filter))
      yield* block.captures(indexes);
  } finally {
    await store.close();
  }
}
