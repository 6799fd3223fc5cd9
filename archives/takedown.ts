import type { Store } from "../storage/store.js";
import { dropUrlIndex } from "./cdx/url-index.js";
import { sweepSpools } from "./import/spool.js";
import { dropRemovedEntries } from "./import/waiting.js";

/** Deletes what the CDX index and unfinished imports hold of URLs that were taken down. The index is rebuilt when next used. */
export async function forgetRemoved(store: Store): Promise<void> {
  dropUrlIndex(store);
  await dropRemovedEntries(store);
  await sweepSpools(store);
}
