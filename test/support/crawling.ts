import { onTestFinished } from "vitest";
import { crawl } from "#crawler/run/crawl";
import { OutcomeLog } from "#crawler/run/outcome-log";
import { recrawl } from "#crawler/run/recrawl";
import { VirtualClock } from "#runtime/virtual-clock";
import { feed } from "#storage/read/feeder";
import { Store } from "#storage/store";
import { scratch } from "./scratch";
import { SimulatedWeb } from "./simulated-web";

/** The newest snapshot's pages, by URL. */
export async function storedPages(store) {
  const pages = new Map();
  for await (const { block, indexes } of feed(await store.snapshot())) {
    for (const page of block.captures(indexes)) pages.set(page.url, page);
  }
  return pages;
}

/** A new repository, and a web to crawl into it: on a virtual clock, or over real sockets. */
export async function crawlSetup({ sockets = false, settings = {} } = {}) {
  const clock = sockets ? undefined : new VirtualClock();
  const web = new SimulatedWeb(clock);
  const store = await Store.create(scratch(), settings);
  onTestFinished(() => store.close());
  const virtual = { clock, fetcher: web.fetcher, checkpointMs: 600_000 };
  const base = { resolver: web.resolver, allowPrivate: true, ...(sockets ? { delayMs: 0 } : virtual) };
  const committed = async (running) => {
    const result = await running;
    await store.commit();
    return result;
  };
  const readLog = (read) => OutcomeLog.read(store, read);
  return {
    web,
    clock,
    store,
    base,
    readLog,
    crawl: (seeds, options = {}) => committed(crawl(store, { ...base, seeds: [seeds].flat(), ...options })),
    recrawl: (options = {}) => committed(recrawl(store, { ...base, ...options })),
    urls: async () => [...(await storedPages(store)).keys()].sort(),
    why: (url) => readLog((log) => log.explain(url)?.outcome),
  };
}
