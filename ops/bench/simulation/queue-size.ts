// The bounded queue's peak against breadth-first, at equal coverage.

import { CrawlDb, crawlDbDirectory } from "../../../crawler/frontier/crawl-db.js";
import { crawl } from "../../../crawler/run/crawl.js";
import { type Point, saveChart } from "./chart.js";
import { urlIn, type WebGraph, webOf } from "./graphs.js";
import { simulate } from "./simulation.js";

const SAMPLES = 100;
/** The paper's smallest fixed budget, as a share of all pages. */
const TIGHT_LIMIT = 0.03;

interface Sample {
  fetched: number;
  queued: number;
  /** Distinct URLs that wait only in an inbox, and the pages that they came from: the paper's second queue. */
  deferred: number;
  sources: number;
}

function sample(db: CrawlDb, fetched: number): Sample {
  const [urls, sources] = [new Set<string>(), new Set<string | undefined>()];
  let queued = 0;
  db.refresh();
  for (const { site, state } of db.sites()) {
    queued += state.queued;
    for (const { links } of db.inbox(site)) {
      for (const { url, via, seed } of links) {
        if (seed || urls.has(url) || db.entry(url) !== undefined) continue;
        urls.add(url);
        sources.add(via);
      }
    }
  }
  return { fetched, queued, deferred: urls.size, sources: sources.size };
}

async function samplesOf(graph: WebGraph, maxQueue: number | undefined): Promise<Sample[]> {
  const fetched: number[] = [];
  const seeds = graph.seeds.map((page) => urlIn(graph, page));
  return simulate(webOf(graph, fetched), async ({ store, options }) => {
    const db = new CrawlDb(crawlDbDirectory(store));
    const samples = [sample(db, 0)];
    const onProgress = (): void => {
      const since = fetched.length - samples[samples.length - 1].fetched;
      if (since * SAMPLES >= graph.links.length) samples.push(sample(db, fetched.length));
    };
    await crawl(store, {
      ...options,
      seeds,
      order: "breadth",
      maxQueue,
      fetchesAtOnce: 1,
      checkpointMs: 30_000,
      onProgress,
    });
    samples.push(sample(db, fetched.length));
    await db.close();
    return samples;
  });
}

export async function compareQueues(graph: WebGraph, charts: string | undefined): Promise<void> {
  const pages = graph.links.length;
  const peak = (samples: Sample[], size: (each: Sample) => number): number => Math.max(...samples.map(size));
  const both = ({ queued, sources }: Sample): number => queued + sources;
  const waiting = ({ queued, deferred }: Sample): number => queued + deferred;
  const curve = (samples: Sample[], size: (each: Sample) => number): Point[] =>
    samples.map((each) => [each.fetched / pages, size(each) / pages]);

  const plain = await samplesOf(graph, undefined);
  const most = peak(plain, waiting);
  console.log(
    `Queue on ${graph.name}: breadth-first peaks at ${most} URLs, and fetches ${plain.at(-1)?.fetched} pages`,
  );
  const lines = new Map([["breadth-first", curve(plain, waiting)]]);
  for (const maxQueue of [pages, Math.round(pages * TIGHT_LIMIT)]) {
    const samples = await samplesOf(graph, maxQueue);
    const show = (size: (each: Sample) => number): string =>
      `${peak(samples, size)} (${Math.round((100 * peak(samples, size)) / most)}%)`;
    console.log(
      `  --max-queue ${maxQueue}: ${samples.at(-1)?.fetched} pages; peak of the queue ${show((each) => each.queued)}`,
    );
    console.log(
      `    with pages that have links left, as the paper counts: ${show(both)}; with every waiting URL: ${show(waiting)}`,
    );
    const label = maxQueue === pages ? "no tight limit" : `limit ${maxQueue.toLocaleString("en-US")}`;
    lines.set(
      `queue, ${label}`,
      curve(samples, (each) => each.queued),
    );
    lines.set(`both queues, ${label}`, curve(samples, both));
  }
  saveChart(charts, `queue-${graph.name.replace(" ", "-")}`, {
    title: `Queue size on ${graph.name}`,
    x: ["Share of pages fetched", 1],
    y: ["Size, as a share of all pages", Math.ceil((25 * most) / pages) / 25],
    lines,
  });
}
