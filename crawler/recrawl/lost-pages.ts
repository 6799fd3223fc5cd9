import type { Store } from "../../storage/store.js";
import { openLedger } from "../cluster/open-ledger.js";
import type { Link } from "../frontier/entry.js";
import { CRAWL_LOCK } from "../frontier/ledger.js";
import { isPage } from "../outcome.js";

/** Has the next crawl or recrawl fetch again each page that the crawler got and storage has lost. Gives their number. */
export async function queueLostPages(store: Store): Promise<number> {
  const lock = await store.lock(CRAWL_LOCK, "a repair");
  try {
    const snapshot = await store.snapshot();
    const ledger = await openLedger(store, lock);
    let lost = 0;
    try {
      for (const site of Array.from(ledger.sites(), (each) => each.site)) {
        const links: Link[] = [];
        for (const { url, depth, outcome } of ledger.entries(site)) {
          if (isPage(outcome) && (await snapshot.history(url)).length === 0)
            links.push({ url, depth, revisit: true });
        }
        if (links.length > 0) await ledger.write(() => ledger.post(site, links));
        lost += links.length;
      }
    } finally {
      await ledger.close();
    }
    return lost;
  } finally {
    await lock.release();
  }
}
