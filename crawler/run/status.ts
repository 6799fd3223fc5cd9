// How a crawl tells other processes, such as a server, how far it has come.
import { liveHolders } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import type { CrawlLoad } from "../schedule/scheduler.js";
import type { CrawlProgress, CrawlResult } from "./options.js";

const KEY = "crawl/bulletin-1";
const INTERVAL_MS = 2000;
const MAX_RATES = 90;

interface CrawlState {
  result: CrawlResult;
  load: CrawlLoad;
}

export interface CrawlStatus extends CrawlProgress, Pick<CrawlResult, "outcomes" | "problems"> {
  /** "failed" stands for an error and for a process that was killed. */
  state: "running" | "failed" | CrawlResult["ended"];
  startedAt: number;
  updatedAt: number;
  /** Pages a second in each of the latest intervals, oldest first. */
  rates: number[];
}

/** Does `work`, and publishes its status at the start, every two seconds and at the end. The caller holds the crawl lock. */
export async function whilePublishingStatus<T>(
  store: Store,
  current: () => CrawlState,
  work: () => Promise<T>,
): Promise<T> {
  const startedAt = Date.now();
  let rates: number[] = [];
  let last = { pages: 0, at: performance.now() };
  let posting: Promise<unknown> | undefined;
  const post = (state: CrawlStatus["state"]): Promise<unknown> => {
    const { result, load } = current();
    const { requests, pages, bytes, outcomes, problems } = result;
    const totals = { requests, pages, bytes, outcomes, problems, ...load };
    const status: CrawlStatus = { state, startedAt, updatedAt: Date.now(), rates, ...totals };
    // A crawl must not fail because its status could not be written.
    return store.coordinator.apply({ put: { [KEY]: status } }).catch(() => {});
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
  let succeeded = false;
  try {
    const result = await work();
    succeeded = true;
    return result;
  } finally {
    clearInterval(timer);
    await posting;
    await post(succeeded ? current().result.ended : "failed");
  }
}

/** The status of the running crawl, or else of the last one. */
export async function readCrawlStatus({ coordinator }: Store): Promise<CrawlStatus | undefined> {
  const entry = await coordinator.get<CrawlStatus>(KEY);
  if (entry?.value.state !== "running" || (await liveHolders(coordinator, "crawl")).has("crawl"))
    return entry?.value;
  // The crawl may have ended, or another begun, since the first read.
  const { value, version } = (await coordinator.get<CrawlStatus>(KEY)) ?? entry;
  return version === entry.version ? { ...value, state: "failed" } : value;
}
