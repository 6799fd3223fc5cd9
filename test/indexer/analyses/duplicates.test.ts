import { expect, test } from "vitest";
import { clusterSketches, mix, SKETCH_BYTES, sketchOf } from "#indexer/analyses/minhash";

const words = (count, seed) => Array.from({ length: count }, (_, i) => `w${mix(seed * 100_003 + i) >>> 18}`);
const sketch = (list, separator = " ") => sketchOf(Buffer.from(list.join(separator)));
const changed = (list, every) => list.map((word, i) => (i % every === every >> 1 ? `${word}x` : word));
const cluster = (sketches) => [...clusterSketches(Buffer.concat(sketches))];

function jaccard(a, b) {
  const [first, second] = [a, b].map(
    (list) => new Set(list.map((_, i) => list.slice(Math.max(0, i - 3), i + 1).join())),
  );
  const common = [...first].filter((shingle) => second.has(shingle)).length;
  return common / (first.size + second.size - common);
}

test.each([20, 200, 5000])("sketches of %i words estimate the share of common shingles", (length) => {
  for (const every of [2, 10, 20, 100]) {
    const [a, b] = [words(length, every), changed(words(length, every), every)];
    const other = sketch(b);
    const estimate = sketch(a).filter((byte, i) => byte === other[i]).length / SKETCH_BYTES;
    expect(Math.abs(estimate - jaccard(a, b))).toBeLessThan(0.15);
  }
});

test("light edits join their original, and heavy ones do not", () => {
  const originals = Array.from({ length: 200 }, (_, seed) => words(400, seed));
  const texts = originals.flatMap((text) => [text, changed(text, 130), changed(text, 12)]);
  expect(cluster(texts.map((text) => sketch(text)))).toEqual(texts.map((_, i) => (i % 3 === 1 ? i - 1 : i)));
});

test("case and punctuation do not count, and text without spaces has words too", () => {
  expect(sketch(["One,", "TWO!"])).toEqual(sketch(["one", "two"]));
  expect(sketch(["...", "!"])).toBeUndefined();
  const han = Array.from({ length: 500 }, (_, i) => String.fromCharCode(0x4e00 + (mix(i) >>> 20)));
  expect(cluster([sketch(han, ""), sketch(han.with(250, "の"), "")])).toEqual([0, 0]);
});

test("a chain of small changes is not one cluster, but thousands of copies are", () => {
  const long = words(1000, 1);
  const firsts = cluster(Array.from({ length: 60 }, (_, i) => sketch(long.slice(10 * i, 10 * i + 400))));
  expect(firsts.at(-1)).toBeGreaterThan(40);
  expect(new Set(cluster(Array(5000).fill(sketch(long))))).toEqual(new Set([0]));
});
