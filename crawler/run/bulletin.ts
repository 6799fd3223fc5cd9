// How a crawl tells other processes, such as a server, how far it is.
import { liveHolders } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import type { Load } from "../dispenser/dispenser.js";
import type { CrawlProgress, CrawlResult } from "../options.js";

const KEY = "crawl/bulletin-1";
const INTERVAL_MS = 2000;
const MAX_RATES = 90;

interface CrawlState {
  result: CrawlResult;
  load: Load;
}

export interface Bulletin extends CrawlProgress, Pick<CrawlResult, "outcomes" | "problems"> {
  /** "failed" stands for an error and for a process that was killed. */
  state: "running" | "failed" | CrawlResult["ended"];
  startedAt: number;
  updatedAt: number;
  /** Pages a second in each of the latest intervals, oldest first. */
  rates: number[];
}

/**
 * Posts a bulletin now and every two seconds. The caller holds the lock "crawl", and before it
 * lets go calls the function that it is given here.
 */
export async function postBulletins(
  store: Store,
  current: () => CrawlState,
): Promise<(succeeded: boolean) => Promise<void>> {
  const startedAt = Date.now();
  let rates: number[] = [];
  let last = { pages: 0, at: performance.now() };
  let posting: Promise<unknown> | undefined;
  const post = (state: Bulletin["state"]): Promise<unknown> => {
    const { result, load } = current();
    const { requests, pages, bytes, outcomes, problems } = result;
    const totals = { requests, pages, bytes, outcomes, problems, ...load };
    const bulletin: Bulletin = { state, startedAt, updatedAt: Date.now(), rates, ...totals };
    // A crawl must not fail for want of a bulletin.
    return store.coordinator.apply({ put: { [KEY]: bulletin } }).catch(() => {});
  };
  const tick = (): void => {
    const now = { pages: current().result.pages, at: performance.now() };
    rates = [...rates, (1000 * (now.pages - last.pages)) / (now.at - last.at)].slice(-MAX_RATES);
    last = now;
    posting ??= post("running").then(() => {
      posting = undefined;
    });
  };
  await post("running");
  const timer = setInterval(tick, INTERVAL_MS).unref();
  return async (succeeded) => {
    clearInterval(timer);
    await posting;
    await post(succeeded ? current().result.ended : "failed");
  };
}

/** That of the running crawl, or else the last one's. */
export async function readBulletin({ coordinator }: Store): Promise<Bulletin | undefined> {
  const entry = await coordinator.get<Bulletin>(KEY);
  if (entry?.value.state !== "running" || (await liveHolders(coordinator, "crawl")).has("crawl"))
    return entry?.value;
  // The crawl may have ended, or another begun, since the first read.
  const { value, version } = (await coordinator.get<Bulletin>(KEY)) ?? entry;
  return version === entry.version ? { ...value, state: "failed" } : value;
}
