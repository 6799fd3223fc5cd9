import { mix, SKETCH_BYTES } from "./sketch.js";

const MIN_SIMILARITY = 0.8;
const BAND_BYTES = 8;
/** Among those that share a band, an item is compared with this many before it. */
const MAX_CANDIDATES = 16;

/**
 * Groups similar sketches, which lie end to end in `sketches`, and gives the first member of each
 * one's group. Only those that agree in a whole band are compared. Groups merge when their first
 * members are similar, so that a long chain of small changes does not become one group.
 */
export function clusterSketches(sketches: Uint8Array): Uint32Array {
  const count = sketches.length / SKETCH_BYTES;
  const parents = new Uint32Array(count).map((_, item) => item);

  function firstOf(item: number): number {
    let at = item;
    for (; parents[at] !== at; at = parents[at]) parents[at] = parents[parents[at]];
    return at;
  }

  function mergeIfSimilar(a: number, b: number): void {
    if (a === b) return;
    let same = 0;
    for (let i = 0; i < SKETCH_BYTES; i++)
      same += Number(sketches[a * SKETCH_BYTES + i] === sketches[b * SKETCH_BYTES + i]);
    if (same >= MIN_SIMILARITY * SKETCH_BYTES) parents[Math.max(a, b)] = Math.min(a, b);
  }

  const view = new DataView(sketches.buffer, sketches.byteOffset, sketches.length);
  // An entry is an item in its low half and a band's hash in its high half, so sorting gathers equal bands.
  const entries = new BigUint64Array(count);
  const halves = new Uint32Array(entries.buffer);
  for (let band = 0; band < SKETCH_BYTES; band += BAND_BYTES) {
    for (let item = 0; item < count; item++) {
      const at = item * SKETCH_BYTES + band;
      halves[2 * item] = item;
      halves[2 * item + 1] = mix(view.getInt32(at)) ^ view.getInt32(at + 4);
    }
    entries.sort();
    for (let i = 1; i < count; i++) {
      const earliest = Math.max(0, i - MAX_CANDIDATES);
      for (let j = i - 1; j >= earliest && halves[2 * j + 1] === halves[2 * i + 1]; j--) {
        mergeIfSimilar(firstOf(halves[2 * i]), firstOf(halves[2 * j]));
      }
    }
  }
  return parents.map((_, item) => firstOf(item));
}
