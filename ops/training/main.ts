// Trains the main text's model, and measures it by cross-validation: `npm run train -- wcxb-dev.jsonl.zst`.
// The pages are those of WCXB v1.0 by Murrough Foley (arXiv:2605.21097), whose annotations are under CC BY 4.0.
import { writeFileSync } from "node:fs";
import { getDomain } from "tldts";
import { addContextFeatures } from "../../page/main-text/context-features.js";
import { featureRows, ROW_BYTES, SECOND_PASS_FEATURES } from "../../page/main-text/features.js";
import { Layout } from "../../page/main-text/layout.js";
import { MainContent } from "../../page/main-text/main-content.js";
import { encodeModel, type Model, scoreRows } from "../../page/main-text/model.js";
import { readOutline } from "../../page/main-text/outline.js";
import type { Trees } from "../../page/main-text/trees.js";
import { getOrMake, sum } from "../../runtime/collections.js";
import {
  captureOf,
  type Extraction,
  type LabelledPage,
  readLabelledPages,
  scoreByWords,
  wordsOf,
} from "../bench/labelled-pages.js";
import { seededRandom } from "../bench/random.js";
import { boost } from "./boosting.js";
import { labelBlocks } from "./labels.js";
import { excerptOf, olderVariant } from "./variants.js";

const MODEL_FILE = new URL("../../../page/main-text/model.bin", import.meta.url);
const FOLDS = 5;
const COMMON = { featureShare: 0.4, sampledRows: 40_000, regularization: 6 };
const PASSES = {
  first: { ...COMMON, trees: 48, rate: 0.25, featureCount: SECOND_PASS_FEATURES },
  second: { ...COMMON, trees: 72, rate: 0.15, featureCount: ROW_BYTES },
};
/** A page is not learned from if less of its expected text than this is in its HTML. */
const LEAST_COVERAGE = 0.5;

interface Example {
  fold: number;
  layout: Layout;
  rows: Uint8Array;
  labels: number[];
  /** In each block. */
  words: number[];
  /** The first pass's scores, from a model that did not see the page's site. */
  scores?: Float32Array;
}

const random = seededRandom(1);
const folds = new Map<string, number>();

function foldOf({ id, url }: LabelledPage): number {
  const site = url.includes(".invalid/") ? id : (getDomain(url) ?? id);
  return getOrMake(folds, site, () => folds.size % FOLDS);
}

function exampleOf(html: string, expected: string, fold: number): Example | undefined {
  const outline = readOutline(Buffer.from(html), false);
  if (outline === undefined) return undefined;
  const blocks = outline.blocks.map(({ start, end }) => wordsOf(outline.text.toString("utf8", start, end)));
  const labels = labelBlocks(blocks, wordsOf(expected));
  const layout = new Layout(outline);
  return { fold, layout, rows: featureRows(layout), labels, words: blocks.map(({ length }) => length) };
}

function wordsWeightedBy({ words }: Example, weights: ArrayLike<number>): number {
  return sum(words.keys(), (block) => words[block] * weights[block]);
}

async function readExamples(path: string): Promise<Example[]> {
  const examples: Example[] = [];
  const excerpts = Array.from({ length: FOLDS }, (): string[] => []);
  for await (const page of readLabelledPages(path)) {
    const { html, expected, kind } = page;
    const fold = foldOf(page);
    const example = exampleOf(html, expected, fold);
    if (!example || wordsWeightedBy(example, example.labels) <= LEAST_COVERAGE * wordsOf(expected).length)
      continue;
    examples.push(example);
    const excerpt = kind === "forum" || kind === "listing" ? excerptOf(html) : undefined;
    if (excerpt !== undefined) excerpts[fold].push(excerpt);
    if (kind !== "article" && random() < 0.5) continue;
    const variant = exampleOf(
      olderVariant(html, expected, kind === "article" ? excerpts[fold] : [], random),
      expected,
      fold,
    );
    if (variant !== undefined) examples.push(variant);
  }
  return examples;
}

/** A block's weight is about what getting it wrong costs its page's F1. */
function weightsOf(example: Example): number[] {
  const { words, labels, scores } = example;
  const expected = wordsWeightedBy(example, labels);
  const atStake =
    scores === undefined ? sum(words, Number) / 4 : (expected + wordsWeightedBy(example, scores)) / 2;
  return words.map((count) => Math.min(0.25, (count + 1) / (50 + Math.max(expected, atStake))));
}

/** Trees for each fold, which did not see it, and last those that saw all. */
function train(examples: Example[], pass: keyof Model): Trees[] {
  const features = Buffer.concat(examples.map((example) => example.rows));
  const labels = Float32Array.from(examples.flatMap((example) => example.labels));
  return Array.from({ length: FOLDS + 1 }, (_, fold) => {
    console.error(`${pass} pass: model ${fold + 1} of ${FOLDS + 1}`);
    const weights = Float32Array.from(
      examples.flatMap((example) => weightsOf(example).map((weight) => (example.fold === fold ? 0 : weight))),
    );
    return boost({ features, rowBytes: ROW_BYTES, labels, weights }, { ...PASSES[pass], random });
  });
}

const [path] = process.argv.slice(2);
if (path === undefined) throw new Error("usage: npm run train -- wcxb-dev.jsonl.zst");
const examples = await readExamples(path);
const firsts = train(examples, "first");
for (const example of examples) {
  example.scores = scoreRows(firsts[example.fold], example.rows);
  addContextFeatures(example.layout, example.rows, example.scores);
}
const models = train(examples, "second").map((second, fold): Model => ({ first: firsts[fold], second }));
writeFileSync(MODEL_FILE, encodeModel(models[FOLDS]));

const byKind = new Map<string, Extraction[]>([["all", []]]);
for await (const page of readLabelledPages(path)) {
  const text = new MainContent(captureOf(page), models[foldOf(page)]).text();
  for (const kind of ["all", page.kind]) getOrMake(byKind, kind, () => []).push([text, page.expected]);
}
console.log(`F1 by words, cross-validated in ${FOLDS} folds by site:`);
for (const [kind, pages] of byKind)
  console.log(`  ${kind}: ${scoreByWords(pages).toFixed(3)} on ${pages.length} pages`);
