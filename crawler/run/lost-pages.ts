import type { Store } from "../../storage/store.js";
import { openCrawlDb } from "../cluster/open-db.js";
import { CRAWL_LOCK } from "../frontier/crawl-db.js";
import { isPage } from "../outcome.js";
import type { CrawlLink } from "../scope/scope.js";

/** Queues the fetched pages that storage has since lost, for the next crawl or recrawl. Returns their number. */
export async function queueLostPages(store: Store): Promise<number> {
  const lock = await store.lock(CRAWL_LOCK, "a repair");
  try {
    const snapshot = await store.snapshot();
    const db = await openCrawlDb(store, lock);
    let lost = 0;
    try {
      for (const site of Array.from(db.sites(), (each) => each.site)) {
        const links: CrawlLink[] = [];
        for (const { url, depth, outcome } of db.entries(site)) {
          if (isPage(outcome) && (await snapshot.history(url)).length === 0)
            links.push({ url, depth, revisit: true });
        }
        if (links.length > 0) await db.write(() => db.addToInbox(site, links));
        lost += links.length;
      }
    } finally {
      await db.close();
    }
    return lost;
  } finally {
    await lock.release();
  }
}
