import type { Bar, Report } from "../../../page/report.js";
import { sum } from "../../../runtime/collections.js";
import { formatCount, formatSize } from "../../../runtime/units.js";
import type { ReadFlags } from "../flags.js";
import { printJson, printLine, printTable, warn } from "../output.js";
import { withPagesRead } from "./analyze.js";
import { withReader } from "./reader.js";

const BAR_WIDTH = 30;
const MAX_BARS = 30;

/** `total` is what the percentages are of. */
async function printChart(title: string, bars: readonly Bar[], total: number): Promise<void> {
  if (bars.length === 0) return;
  const tallest = Math.max(...bars.map(({ count }) => count));
  await printLine("");
  await printLine(title);
  await printTable(
    bars
      .slice(0, MAX_BARS)
      .map(({ label, count }) => [
        `  ${label}`,
        count,
        `${((100 * count) / total).toFixed(1)}%`,
        "#".repeat(Math.ceil((BAR_WIDTH * count) / tallest)),
      ]),
  );
  if (bars.length > MAX_BARS) await printLine(`  and ${bars.length - MAX_BARS} more`);
}

async function printReport(report: Report): Promise<void> {
  const { pages, duplicates, links, statuses } = report;
  const counts = [
    formatCount(pages, "page"),
    formatCount(report.captures, "capture"),
    formatCount(report.sites, "site"),
  ];
  await printLine(`Snapshot ${report.snapshot}: ${counts.join(", ")}, ${formatSize(report.bytes)}`);
  await printLine(
    `Duplicates: ${formatCount(duplicates.pages, "extra copy", "extra copies")} of ${formatCount(duplicates.clusters, "page")}`,
  );
  if (links !== null) {
    await printLine(
      `Links: ${formatCount(links.count, "link")} between pages, ${formatCount(links.strongComponents, "strong component")}`,
    );
  }
  const urls = sum(statuses, ({ count }) => count);
  await printChart("Statuses", statuses, urls);
  const charts: [title: string, bars: readonly Bar[]][] = [
    ["Types", report.types],
    ["Sizes", report.sizes],
    [report.languageSample < 1 ? "Languages, estimated from a sample" : "Languages", report.languages],
    ["Age when fetched, by Last-Modified", report.ages],
    ["Age of the capture", report.captureAges],
    ["Top sites", report.topSites.map((site) => ({ label: site.site, count: site.pages }))],
    ["In-degree", links?.inDegrees ?? []],
    ["Out-degree", links?.outDegrees ?? []],
    [
      "Bow-tie",
      Object.entries(links?.bowTie ?? {}).map(([label, count]) => ({ label, count: Number(count) })),
    ],
  ];
  for (const [title, bars] of pages === 0 ? [] : charts) await printChart(title, bars, pages);
}

export async function report(flags: ReadFlags): Promise<void> {
  const result = await withReader(flags, (reader) =>
    withPagesRead((onProgress) => reader.report({ snapshot: flags.snapshot, onProgress })),
  );
  await (flags.json ? printJson(result) : printReport(result));
  if (result.links === null)
    warn(`snapshot ${result.snapshot} is not indexed, so links are left out; run webbase index`);
}
