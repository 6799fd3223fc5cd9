import type { Bar, BowTie, LinkReport, Report } from "#page/report";
import { type Api, hasCode } from "../api.js";
import { barChart, topBars, totalOf } from "../components/charts.js";
import {
  formatCount,
  formatNumber,
  formatShare,
  formatSize,
  siteLink,
  withoutScheme,
} from "../components/format.js";
import { card, figures, heading } from "../components/layout.js";
import { later, noPagesYet, notice } from "../components/states.js";
import { type Child, code, h } from "../dom.js";
import type { Screen, ViewContext } from "./view.js";

const MAX_BARS = 10;
const REGIONS: Record<keyof BowTie, string> = {
  core: "In the core",
  in: "Lead to it",
  out: "Reached from it",
  tubes: "Tubes around it",
  tendrils: "Tendrils",
  disconnected: "Disconnected",
};

/** The server gives up waiting after a while, but not computing. */
async function pollReport(api: Api, snapshot: number): Promise<Report> {
  for (;;) {
    try {
      return await api.get("report", { snapshot });
    } catch (error) {
      if (!hasCode(error, "analysis_running")) throw error;
    }
  }
}

function chart(title: string, caption: string, bars: readonly Bar[]): Child {
  const named = bars.map(({ label, count }) => ({ label: label || "unknown", count }));
  return card(title, h("p", { class: "caption" }, caption), barChart(named, totalOf(bars)));
}

function languageName(tag: string): string {
  return /^[a-z]{2,3}$/.test(tag) ? (new Intl.DisplayNames("en", { type: "language" }).of(tag) ?? tag) : tag;
}

function linkCharts({ count, inDegrees, outDegrees, strongComponents, bowTie }: LinkReport): Child {
  const regions = Object.entries(REGIONS).map(([key, label]) => ({
    label,
    count: bowTie[key as keyof BowTie],
  }));
  const core = `The core is the largest of ${formatCount(strongComponents, "strong component")}, over ${formatCount(count, "link")}`;
  return [
    chart("Links in", "Pages by how many others link to them", inDegrees),
    chart("Links out", "Pages by how many others they link to", outDegrees),
    chart("Bow tie", core, regions),
  ];
}

function charts(report: Report): Child {
  const { pages, duplicates, languageSample, links } = report;
  const sites = report.topSites
    .slice(0, MAX_BARS)
    .map(({ site, pages }) => ({ label: siteLink(site, withoutScheme(site)), count: pages }));
  const languages = report.languages.map(({ label, count }) => ({ label: languageName(label), count }));
  const basis =
    languageSample < 1
      ? `Estimated from ${formatShare(languageSample)} of the pages`
      : "From each page's text";
  return [
    figures({
      Pages: formatNumber(pages),
      Captures: formatNumber(report.captures),
      Sites: formatNumber(report.sites),
      "Size of pages": formatSize(report.bytes),
      "Duplicate pages": formatNumber(duplicates.pages),
    }),
    links === null && notice("The charts of links need the index: run ", code("webbase index")),
    h(
      "div",
      { class: "charts" },
      card("Largest sites", h("p", { class: "caption" }, "By their number of pages"), barChart(sites, pages)),
      chart("Languages", basis, topBars(languages, MAX_BARS)),
      chart("Types", "Pages by MIME type", topBars(report.types, MAX_BARS)),
      chart("Statuses", "The latest answer for each URL", topBars(report.statuses, MAX_BARS)),
      chart("Age of content", "From Last-Modified to the fetch", report.ages),
      chart("Age of captures", "From the fetch to this snapshot", report.captureAges),
      links && linkCharts(links),
      chart("Sizes", "Pages by the size of their body", report.sizes),
    ),
  ];
}

export async function report({ api }: ViewContext): Promise<Screen> {
  const { snapshot, captures } = await api.get("status");
  if (captures === 0) return { title: "Report", content: [heading("Report"), noPagesYet()] };
  const wait = "Reading the snapshot. This is done once, and takes longer the more pages it has.";
  const content = [
    heading("Report", `What snapshot ${snapshot} holds`),
    later(wait, pollReport(api, snapshot).then(charts)),
  ];
  return { title: "Report", content };
}
