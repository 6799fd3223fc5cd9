// Takedowns. `remove` hides a URL or a site at once; erase.ts then erases its bytes from the files.
import { mayBeCurrent } from "../../page/current.js";
import { siteMatcher } from "../../page/site-pattern.js";
import { requireUrl, urlVariants } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import { selectBlocks } from "../read/select-blocks.js";
import type { Snapshot, StoredCapture } from "../read/snapshot.js";
import type { Takedown } from "../state/entries.js";
import type { Store } from "../store.js";
import { asWriter, Draft } from "../update/draft.js";
import type { DeleteOptions, DeleteSummary } from "./expunge.js";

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

async function isFirstWithoutCurrent(
  snapshot: Snapshot,
  { record, location }: StoredCapture,
): Promise<boolean> {
  if (mayBeCurrent(record)) return false;
  const history = await snapshot.history(record.url);
  const { segment, ordinal } = history[0].location;
  return (
    segment === location.segment && ordinal === location.ordinal && !history.some(({ current }) => current)
  );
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
 * crawls and imports. Its bytes stay until `eraseTakenDown`.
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
      // A URL that only answered other requests has no current capture, and is counted at its oldest.
      if (!found.current && !(await isFirstWithoutCurrent(draft.base, found))) continue;
      summary.urls++;
      await onUrl?.(found.record.url);
    }
    draft.takeDown(target);
    if (!dryRun) summary.snapshot = await draft.publish("remove");
    return summary;
  });
}
