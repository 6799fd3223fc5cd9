// Pages with their expected main text, and the published measures of how near an extractor comes to it.
import { createReadStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import zstd from "zstd-napi";
import type { Readable } from "../../page/content.js";
import { sum } from "../../runtime/collections.js";

export interface LabelledPage {
  id: string;
  url: string;
  kind: string;
  html: string;
  expected: string;
  author?: string | null;
  date?: string | null;
}

/** A `.jsonl.zst` file with a page on each line. */
export async function* readLabelledPages(path: string): AsyncGenerator<LabelledPage> {
  const input = createReadStream(path).pipe(new zstd.DecompressStream());
  let rest = "";
  for await (const chunk of input.setEncoding("utf8")) {
    const lines = (chunk as string).split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() as string;
    for (const line of lines) yield JSON.parse(line);
  }
  if (rest !== "") yield JSON.parse(rest);
}

/** The folder of Scrapinghub's article extraction benchmark, with its pages gzipped. */
export function* readArticleBenchmark(folder: string): Generator<LabelledPage> {
  const truth: Record<string, { url: string; articleBody: string }> = JSON.parse(
    readFileSync(join(folder, "ground-truth.json"), "utf8"),
  );
  for (const [id, { url, articleBody }] of Object.entries(truth)) {
    const html = gunzipSync(readFileSync(join(folder, "html", `${id}.html.gz`))).toString();
    yield { id, url, kind: "article", html, expected: articleBody };
  }
}

export function captureOf({ url, html }: Pick<LabelledPage, "url" | "html">): Readable {
  return {
    url,
    type: "text/html",
    headers: [["Content-Type", "text/html; charset=utf-8"]],
    body: Buffer.from(html),
  };
}

const WORD = /[\p{L}\p{N}_]+/gu;

export function wordsOf(text: string): string[] {
  return text.toLowerCase().match(WORD) ?? [];
}

function shinglesOf(text: string): string[] {
  const words: string[] = text.match(WORD) ?? [];
  return words.slice(0, Math.max(1, words.length - 3)).map((_, at) => words.slice(at, at + 4).join(" "));
}

/** Precision and recall of two multisets. Each is NaN where its set is empty. */
function overlap(found: string[], expected: string[]): [precision: number, recall: number] {
  const left = new Map<string, number>();
  for (const item of expected) left.set(item, (left.get(item) ?? 0) + 1);
  let shared = 0;
  for (const item of found) {
    const count = left.get(item) ?? 0;
    left.set(item, count - 1);
    if (count > 0) shared++;
  }
  return [shared / found.length, shared / expected.length];
}

function mean(values: number[]): number {
  const known = values.filter((value) => !Number.isNaN(value));
  return sum(known, Number) / known.length;
}

function f1([precision, recall]: [number, number]): number {
  return (2 * precision * recall) / (precision + recall) || 0;
}

export type Extraction = [found: string, expected: string];

/** WCXB's measure: the mean of each page's F1 by words. A page with both texts empty scores 1. */
export function scoreByWords(pages: Extraction[]): number {
  const scores = pages.map(([found, expected]) => overlap(wordsOf(found), wordsOf(expected)));
  return mean(scores.map((score) => (score.every(Number.isNaN) ? 1 : f1(score))));
}

/** The article extraction benchmark's measure: the F1 of mean precision and mean recall, by runs of four words. */
export function scoreByShingles(pages: Extraction[]): number {
  const scores = pages.map(([found, expected]) => overlap(shinglesOf(found), shinglesOf(expected)));
  return f1([mean(scores.map(([precision]) => precision)), mean(scores.map(([, recall]) => recall))]);
}
