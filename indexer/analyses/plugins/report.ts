// Statistics of a collection, modelled on the reports of the WIRE crawler.
import { isSuccess } from "../../../page/capture.js";
import { headerValue } from "../../../page/headers.js";
import type { Bin, LinkReport, Report } from "../../../page/report.js";
import { siteOf } from "../../../page/url.js";
import { compareText, getOrMake, sum } from "../../../runtime/collections.js";
import type { Adjacency } from "../../graph/adjacency.js";
import { bowTie, strongComponents } from "../../graph/components.js";
import type { LinkGraph } from "../../graph/graph.js";
import type { Analysis } from "../analysis.js";
import { BarChart, Histogram } from "../charts.js";
import type { Corpus } from "../corpus.js";
import { countLanguages } from "./languages.js";

const LANGUAGE_SAMPLE_PAGES = 10_000;
const TOP_SITES = 20;
const DAY_MS = 86_400_000;
const AGES = [
  [0, "under a day"],
  [DAY_MS, "1-7 days"],
  [7 * DAY_MS, "7-30 days"],
  [30 * DAY_MS, "1-3 months"],
  [91 * DAY_MS, "3-12 months"],
  [365 * DAY_MS, "1-2 years"],
  [730 * DAY_MS, "2-5 years"],
  [1826 * DAY_MS, "over 5 years"],
] as const;

function powerOfTwoSize(bytes: number): string {
  const unit = bytes === 0 ? 0 : Math.floor(Math.log2(bytes) / 10);
  return `${bytes / 1024 ** unit} ${["B", "KiB", "MiB", "GiB"][unit]}`;
}

function countDuplicates(digests: BigUint64Array): Report["duplicates"] {
  const duplicates = { clusters: 0, pages: 0 };
  digests.sort();
  for (let i = 1; i < digests.length; i++) {
    if (digests[i] !== digests[i - 1]) continue;
    duplicates.pages++;
    if (digests[i] !== digests[i - 2]) duplicates.clusters++;
  }
  return duplicates;
}

async function describeRecords(
  corpus: Corpus,
): Promise<Omit<Report, "languages" | "languageSample" | "links">> {
  const { snapshot } = corpus;
  const [statuses, types] = [new BarChart(), new BarChart()];
  const [ages, captureAges] = [new Histogram(AGES), new Histogram(AGES)];
  const sizes = Histogram.doubling((from, to) =>
    from === 0 ? "empty" : `${powerOfTwoSize(from)}-${powerOfTwoSize(to + 1)}`,
  );
  const sites = new Map<string, Report["topSites"][number]>();
  const digests = new BigUint64Array(snapshot.pages);
  let pages = 0;
  for await (const { url, status, type, size, digest, fetchedAt, headers } of corpus.records({
    status: "all",
  })) {
    statuses.add(String(status));
    if (!isSuccess(status)) continue;
    types.add(type || "unknown");
    sizes.add(size);
    captureAges.add(snapshot.createdAt - fetchedAt);
    const modifiedAt = Date.parse(headerValue(headers, "last-modified") ?? "");
    if (modifiedAt > 0) ages.add(fetchedAt - modifiedAt);
    const site = getOrMake(sites, siteOf(url), () => ({ site: siteOf(url), pages: 0, bytes: 0 }));
    site.pages++;
    site.bytes += size;
    digests[pages++] = Buffer.from(digest).readBigUInt64LE();
  }
  return {
    snapshot: snapshot.number,
    pages,
    captures: sum(await snapshot.sites(), (site) => site.captures),
    sites: sites.size,
    bytes: sum(sites.values(), (site) => site.bytes),
    sizes: sizes.bins(),
    statuses: statuses.bars(),
    types: types.bars(),
    ages: ages.bins(),
    captureAges: captureAges.bins(),
    duplicates: countDuplicates(digests.subarray(0, pages)),
    topSites: [...sites.values()]
      .sort((a, b) => b.pages - a.pages || compareText(a.site, b.site))
      .slice(0, TOP_SITES),
  };
}

function degrees(side: Adjacency): Bin[] {
  const histogram = Histogram.doubling((from, to) => (from === to ? `${from}` : `${from}-${to}`));
  for (let node = 0; node < side.nodeCount; node++) histogram.add(side.degree(node));
  return histogram.bins();
}

function describeLinks(graph: LinkGraph): LinkReport {
  const components = strongComponents(graph);
  return {
    count: graph.linkCount,
    inDegrees: degrees(graph.in),
    outDegrees: degrees(graph.out),
    strongComponents: components.sizes.length,
    bowTie: bowTie(graph, components),
  };
}

export default {
  summary: "The picture that webbase report prints",
  costly: true,
  async run(corpus): Promise<Report[]> {
    const records = await describeRecords(corpus);
    const languageSample = Math.min(1, LANGUAGE_SAMPLE_PAGES / records.pages);
    const sampled = await countLanguages(corpus, languageSample);
    const scale = records.pages / sum(sampled, ({ count }) => count);
    const languages = sampled.map(({ label, count }) => ({ label, count: Math.round(count * scale) }));
    const indexed = await corpus.graphIfIndexed();
    return [{ ...records, languages, languageSample, links: indexed ? describeLinks(indexed.graph) : null }];
  },
} satisfies Analysis;
