// The entry file of a crawler thread. It runs one worker, whose scheduler is in the thread that started it.
import { serveOwner } from "../../runtime/threads.js";
import { Store } from "../../storage/store.js";
import { CrawlDb } from "../frontier/crawl-db.js";
import type { CrawlCheckpoint, Scheduler } from "../schedule/scheduler.js";
import type { CrawlSettings } from "../settings.js";
import { CrawlWorker } from "./worker.js";

/** The scheduler as a thread calls it. The thread flushes its own pages before it sends a checkpoint. */
export type SchedulerCalls = Omit<Scheduler, "checkpoint"> & {
  checkpointFlushed(checkpoint: CrawlCheckpoint): Promise<void>;
};

export interface CrawlThread {
  run(location: string, dbDirectory: string, settings: CrawlSettings): Promise<void>;
}

const scheduler: Scheduler = {
  next: () => owner.call("next"),
  async checkpoint(checkpoint, pages) {
    await pages.flush();
    await owner.call("checkpointFlushed", checkpoint);
  },
  resolve: (host) => owner.call("resolve", host),
  claim: (signature, site) => owner.call("claim", signature, site),
  enter: (limits) => owner.call("enter", limits),
  leave: (limits) => owner.notify("leave", limits),
  reserve: () => owner.call("reserve"),
  settle: (used) => owner.notify("settle", used),
  abandon: () => owner.notify("abandon"),
};

const owner = serveOwner<SchedulerCalls>({
  async run(location, dbDirectory, settings) {
    const store = await Store.open(location);
    const db = new CrawlDb(dbDirectory);
    try {
      await new CrawlWorker({ store, db, settings, scheduler }).run();
    } finally {
      await db.close();
      await store.close();
    }
  },
} satisfies CrawlThread);
