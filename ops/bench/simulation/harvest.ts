// A focused crawl's harvest rate against breadth-first, on a replay of the ten real sites.
import { crawl } from "../../../crawler/run/crawl.js";
import type { FetchOptions } from "../../../crawler/run/options.js";
import { isSuccess } from "../../../page/capture.js";
import { sum } from "../../../runtime/collections.js";
import { feed } from "../../../storage/read/feeder.js";
import type { Snapshot } from "../../../storage/read/snapshot.js";
import { Store } from "../../../storage/store.js";
import { fullRepository, seeds } from "../inputs.js";
import { type Point, saveChart } from "./chart.js";
import { simulate, type Web } from "./simulation.js";

const BUDGET = 500;
const STEP = 25;

/**
 * Model-labelled. A page counts as relevant if its site files it in the section that the pattern
 * matches, which is independent of the page text and anchors that the crawler scores.
 */
const TOPICS: [words: string, section: RegExp][] = [
  ["network sockets and protocols", /\/networking\/|\/java\/net\/|\/library\/(?:socket|ipc|internet|ssl)/],
  ["file systems", /\/filesystems?\/|\/java\/nio\/file\/|\/library\/(?:filesys|pathlib|os\.path|shutil)/],
  [
    "threads concurrency locks",
    /\/cpp\/(?:thread|atomic)|\/util\/concurrent\/|\/locking\/|\/library\/(?:threading|concurren)/,
  ],
  [
    "cryptography ciphers encryption",
    /\/crypto\/|\/java\/security\/(?:spec|interfaces)\/|\/library\/(?:hashlib|hmac|crypt)|pgcrypto/,
  ],
  ["XML parsing", /\/java\.xml[./]|\/library\/(?:xml|pyexpat)|-xml\.html/],
  ["sound and audio", /\/sound\/|\/library\/(?:audioop|wave|aifc|sunau|ossaudiodev)/],
  ["video capture and media devices", /\/(?:userspace-api|driver-api|admin-guide)\/media\//],
  [
    "dates, times and calendars",
    /\/java\/time\/|\/chrono[/.]|\/library\/(?:datetime|calendar|time|zoneinfo)\.|datetime[\w-]*\.html/,
  ],
  ["regular expressions", /\/regex[/.]|\/library\/re\.html|functions-matching/],
  ["SQL commands and statements", /\/sql-[\w-]+\.html|\/lang_\w+\.html|\/javax?\/sql\//],
  ["hardware monitoring sensors", /\/hwmon\//],
  ["random number distributions", /\/numeric\/random|\/util\/random\/|\/library\/random\./],
];

async function pagesFetched(snapshot: Snapshot, chosen: FetchOptions): Promise<string[]> {
  const pages: string[] = [];
  const web: Web = async (url) => {
    const stored = await snapshot.get(url, { exact: true });
    return stored && { status: stored.status, headers: [...stored.headers], body: stored.body };
  };
  const onPage: FetchOptions["onPage"] = ({ url, status }) => void (isSuccess(status) && pages.push(url));
  await simulate(web, ({ store, options }) =>
    crawl(store, { ...options, ...chosen, seeds: seeds("full"), maxPages: BUDGET, onPage }),
  );
  return pages;
}

export async function compareHarvest(charts: string | undefined): Promise<void> {
  const store = await Store.open(fullRepository());
  const snapshot = await store.snapshot();
  const all: string[] = [];
  for await (const { block, indexes } of feed(snapshot, { types: ["text/html"] }, { bodies: false })) {
    all.push(...indexes.map((index) => block.records[index].url));
  }
  const harvest = (pages: string[], section: RegExp): number =>
    pages.filter((url) => section.test(url)).length / pages.length;
  const breadth = await pagesFetched(snapshot, { order: "breadth" });
  const runs = new Map<string, string[][]>([
    ["breadth", TOPICS.map(() => breadth)],
    ["focused", []],
  ]);
  console.log(`Harvest rate in the first ${BUDGET} of ${all.length} pages`);
  for (const [topic, section] of TOPICS) {
    const focused = await pagesFetched(snapshot, { topic });
    runs.get("focused")?.push(focused);
    const rates = `breadth ${harvest(breadth, section).toFixed(3)}, focused ${harvest(focused, section).toFixed(3)}`;
    console.log(`  ${topic} (${all.filter((url) => section.test(url)).length} relevant): ${rates}`);
  }
  await store.close();

  const lines = new Map<string, Point[]>();
  for (const [order, byTopic] of runs) {
    const meanAt = (count: number): number =>
      sum(TOPICS.entries(), ([index, [, section]]) => harvest(byTopic[index].slice(0, count), section)) /
      TOPICS.length;
    console.log(
      `  mean, ${order}: ${meanAt(100).toFixed(3)} at 100 pages, ${meanAt(BUDGET).toFixed(3)} at ${BUDGET}`,
    );
    lines.set(
      order,
      Array.from({ length: BUDGET / STEP }, (_, step) => [(step + 1) * STEP, meanAt((step + 1) * STEP)]),
    );
  }
  saveChart(charts, "harvest", {
    title: `Harvest rate on the real sites, mean of ${TOPICS.length} topics`,
    x: ["Pages fetched", BUDGET],
    y: ["Share that is relevant", 1],
    lines,
  });
}
