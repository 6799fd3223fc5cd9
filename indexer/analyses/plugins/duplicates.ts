import type { Capture } from "../../../page/capture.js";
import { readContent } from "../../../page/content.js";
import { compareText } from "../../../runtime/collections.js";
import { WebBaseError } from "../../../runtime/errors.js";
import type { Analysis } from "../analysis.js";
import type { Corpus } from "../corpus.js";
import { clusterSketches, SKETCH_BYTES, sketchOf } from "../minhash.js";

/** A page without words is like only those with the same body. */
function pageSketch(page: Capture): Uint8Array {
  return sketchOf(readContent(page, { text: true }).textBytes) ?? Buffer.alloc(SKETCH_BYTES, page.digest);
}

/** For each page in feed order, the place of the first page of its cluster. */
async function clusterPages(corpus: Corpus): Promise<Uint32Array> {
  const sketches = new Uint8Array(corpus.snapshot.pages * SKETCH_BYTES);
  let count = 0;
  for await (const page of corpus.captures()) sketches.set(pageSketch(page), count++ * SKETCH_BYTES);
  return clusterSketches(sketches.subarray(0, count * SKETCH_BYTES));
}

export default {
  summary: "Clusters of pages with nearly the same text, the largest first",
  costly: true,
  async run(corpus, { limit }): Promise<{ size: number; urls: string[] }[]> {
    const firsts = await clusterPages(corpus);
    const sizes = new Uint32Array(firsts.length);
    for (const first of firsts) sizes[first]++;
    const largest = firsts
      .filter((first, place) => first === place && sizes[place] > 1)
      .sort((a, b) => sizes[b] - sizes[a] || a - b);
    // URLs are read in a second pass, so that only those in the answer are ever held.
    const clusters = new Map(
      Array.from(largest.subarray(0, limit), (first): [number, string[]] => [first, []]),
    );
    let place = 0;
    for await (const { url } of corpus.records()) clusters.get(firsts[place++])?.push(url);
    if (place !== firsts.length) {
      const message = "pages were taken down during the analysis; run it again";
      throw new WebBaseError("unavailable", "snapshot_changed", message);
    }
    const rows = Array.from(clusters.values(), (urls) => ({ size: urls.length, urls: urls.sort() }));
    return rows.sort((a, b) => b.size - a.size || compareText(a.urls[0], b.urls[0]));
  },
} satisfies Analysis;
