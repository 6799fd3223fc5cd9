import type { CrawlJson } from "#distribution/server/routes/console/activity";
import { barChart, meter, series, totalOf } from "../components/charts.js";
import {
  badge,
  formatCount,
  formatDuration,
  formatNumber,
  formatSize,
  type Tone,
  time,
} from "../components/format.js";
import { card, figures, heading, table } from "../components/layout.js";
import { emptyState, live } from "../components/states.js";
import { type Child, code, h, muted } from "../dom.js";
import type { Screen, ViewContext } from "./view.js";

/** The current rate is the mean of this many intervals. */
const RECENT_RATES = 5;
const RESUME = "Run the same command to resume it.";
const STATES: Record<CrawlJson["state"], [label: string, tone: Tone, help: string]> = {
  running: ["Running", "good", ""],
  finished: ["Finished", "plain", ""],
  limit: ["Reached its limit", "plain", "Raise the limit to go on."],
  interrupted: ["Interrupted", "warn", RESUME],
  failed: ["Stopped unexpectedly", "bad", RESUME],
};

function elapsedMs({ startedAt, updatedAt }: CrawlJson): number {
  return Date.parse(updatedAt) - Date.parse(startedAt);
}

function pagesPerSecond(crawl: CrawlJson): number {
  const recent = crawl.state === "running" ? crawl.rates.slice(-RECENT_RATES) : [];
  if (recent.length > 0) return recent.reduce((sum, rate) => sum + rate) / recent.length;
  return (1000 * crawl.pages) / (elapsedMs(crawl) || 1);
}

function progress(crawl: CrawlJson): Child {
  const { requests, queued, sites } = crawl;
  const rate = pagesPerSecond(crawl);
  const left =
    queued > 0 &&
    rate > 0 &&
    `: about ${formatDuration(1000 * Math.ceil(queued / rate))} at this rate, and more as links are found`;
  return card(
    "Progress",
    meter("Requests made, of those known", requests, requests + queued),
    h("p", { class: "muted" }, `${formatCount(queued, "URL")} queued on ${formatCount(sites, "site")}`, left),
  );
}

function reasons(outcomes: CrawlJson["outcomes"]): HTMLElement {
  return barChart(
    outcomes.map(({ outcome, meaning, count }) => ({ label: [outcome, h("small", {}, meaning)], count })),
  );
}

function details(crawl: CrawlJson): Child {
  const { state, outcomes, problems, rates } = crawl;
  const [label, tone, help] = STATES[state];
  const failures = outcomes.filter(({ failure }) => failure);
  const lookUp = h("p", { class: "muted" }, code("webbase outcomes"), " lists the URLs.");
  return [
    h("p", { class: "facts" }, badge(label, tone), muted("Started ", time(crawl.startedAt)), help),
    figures({
      Pages: formatNumber(crawl.pages),
      "Pages a second": formatNumber(pagesPerSecond(crawl)),
      Fetched: formatSize(crawl.bytes),
      Failures: formatNumber(totalOf(failures)),
      Time: formatDuration(elapsedMs(crawl)),
    }),
    state === "running" && progress(crawl),
    rates.length > 1 && card("Rate", series(rates, "pages a second")),
    h(
      "div",
      { class: "charts reasons" },
      card(
        "Failures by reason",
        failures.length > 0 ? [reasons(failures), lookUp] : h("p", { class: "muted" }, "None."),
      ),
      card("Other outcomes", reasons(outcomes.filter(({ failure }) => !failure))),
    ),
    problems.length > 0 && [
      h("h2", {}, "Sites that could not be crawled"),
      table(problems, [
        { label: "Site", cell: ({ site }) => site },
        { label: "Reason", kind: "main", cell: ({ reason }) => reason },
      ]),
    ],
  ];
}

export async function crawl({ api, signal }: ViewContext): Promise<Screen> {
  const load = async (): Promise<Child> => {
    const latest = (await api.get("crawl")).crawl;
    if (latest !== null) return details(latest);
    const start = ["Start one with ", code("webbase crawl https://example.org/"), " and watch it here."];
    return emptyState("No crawl has run on this repository", start);
  };
  return { title: "Crawl", content: [heading("Crawl"), await live(signal, load)] };
}
