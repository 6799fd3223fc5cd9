// The bandwidth that daily recrawls need for equal freshness, with and without listings.
import { crawl } from "../../../crawler/run/crawl.js";
import { recrawl } from "../../../crawler/run/recrawl.js";
import { ChangingWeb, DAY_MS, HEADER_BYTES, PAGE_BYTES } from "./changing-web.js";
import { type Point, saveChart } from "./chart.js";
import { simulate } from "./simulation.js";

const [SITES, PAGES] = [4, 1000];
/** Only the second half is measured: in the first, the crawler learns how pages change. */
const DAYS = 60;
const START = Date.now();
const BUDGETS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1];
const TARGETS = [0.7, 0.8, 0.9, 0.99];

interface Cost {
  /** The share of pages that are fresh after a day's recrawl. */
  freshness: number;
  /** A day's bytes, as a share of fetching every page. */
  bandwidth: number;
  bandwidthWithout304: number;
}

async function measure(web: ChangingWeb, refresh: (day: number) => Promise<void> | void): Promise<Cost> {
  let freshness = 0;
  for (let day = 1; day <= DAYS; day++) {
    web.passDay(START + day * DAY_MS);
    await refresh(day);
    if (day > DAYS / 2) freshness += web.freshness / (DAYS / 2);
    else web.bytes = web.bytesWithout304 = 0;
  }
  const whole = (DAYS / 2) * PAGES * (PAGE_BYTES + HEADER_BYTES);
  return { freshness, bandwidth: web.bytes / whole, bandwidthWithout304: web.bytesWithout304 / whole };
}

function recrawling(listings: boolean, budget: number): Promise<Cost> {
  const web = new ChangingWeb(SITES, PAGES, listings, START);
  return simulate(web.answer, async ({ store, clock, options }) => {
    await crawl(store, { ...options, seeds: [...web.pages.keys()] });
    await store.commit();
    return measure(web, async (day) => {
      clock.advance(START + day * DAY_MS + 60_000 - clock.now());
      // With listings, the budget is a ceiling: as in a continuous recrawl, only pages that are due are fetched.
      await recrawl(store, { ...options, budget, checkpointMs: DAY_MS }, listings ? START : undefined);
      await store.commit();
    });
  });
}

/** The paper's conventional crawler. */
function roundRobin(budget: number): Promise<Cost> {
  const web = new ChangingWeb(SITES, PAGES, false, START);
  const urls = [...web.pages.keys()];
  for (const url of urls) web.answer(url, []);
  return measure(web, (day) => {
    for (let index = day * budget; index < (day + 1) * budget; index++) web.answer(urls[index % PAGES], []);
  });
}

/** The least bandwidth that reaches a freshness, between the two nearest budgets. */
function bandwidthFor(curve: Point[], freshness: number): number {
  const above = curve.findIndex(([, reached]) => reached >= freshness);
  if (above <= 0) return Number.NaN;
  const [[x0, y0], [x1, y1]] = curve.slice(above - 1);
  return x0 + ((x1 - x0) * (freshness - y0)) / (y1 - y0);
}

export async function compareBandwidth(charts: string | undefined): Promise<void> {
  const [robin, whole, conditional, listed]: Point[][] = [[], [], [], []];
  for (const share of BUDGETS) {
    const budget = share * PAGES;
    const [blind, plain] = [await roundRobin(budget), await recrawling(false, budget)];
    robin.push([blind.bandwidth, blind.freshness]);
    whole.push([plain.bandwidthWithout304, plain.freshness]);
    conditional.push([plain.bandwidth, plain.freshness]);
    if ((listed.at(-1)?.[1] ?? 0) > 0.9999) continue;
    const informed = await recrawling(true, budget);
    listed.push([informed.bandwidthWithout304, informed.freshness]);
  }
  const others = new Map([
    ["round robin", robin],
    ["recrawl, server without 304", whole],
    ["recrawl, server with 304", conditional],
  ]);
  console.log(`Daily bandwidth for equal freshness, as a share of the corpus: ${PAGES} pages, ${DAYS} days`);
  for (const target of TARGETS) {
    const ours = bandwidthFor(listed, target);
    const rest = [...others].map(([name, curve]) => {
      const theirs = bandwidthFor(curve, target);
      return `${name} ${theirs.toFixed(3)} (listings save ${Math.round(100 * (1 - ours / theirs))}%)`;
    });
    console.log(`  ${target} fresh: with listings ${ours.toFixed(3)}; ${rest.join("; ")}`);
  }
  saveChart(charts, "freshness", {
    title: "Freshness against bandwidth",
    x: ["Bytes a day, as a share of the corpus", 1],
    y: ["Share of pages that are fresh", 1],
    lines: new Map([["recrawl with listings", listed], ...others]),
  });
}
