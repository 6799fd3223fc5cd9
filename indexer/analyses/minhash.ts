// Near-duplicate detection by MinHash (Li, Owen and Zhang, "One permutation hashing"): each shingle is hashed once,
// into one of the bins. Candidates are found by locality-sensitive hashing of bands, and joined by union-find.

export const SKETCH_BYTES = 128;
const EMPTY = 2 ** 31 - 1;

/** ASCII letters and digits in lower case, and all other bytes of words as they are; 0 separates. */
const FOLDED = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (byte >= 0x80) return byte;
  return /[a-z0-9]/i.test(character) ? character.toLowerCase().charCodeAt(0) : 0;
});
const minima = new Int32Array(SKETCH_BYTES);

/** MurmurHash3's finaliser. */
export function mix(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}

/** Keeps the least hash in each bin, over every run of four words. False if there is no word. */
function hashShingles(text: Uint8Array): boolean {
  minima.fill(EMPTY);
  let [word, first, second, third] = [0, 0, 0, 0];
  for (let at = 0; at <= text.length; at++) {
    const byte = at < text.length ? FOLDED[text[at]] : 0;
    // From U+3000 up, scripts mostly use no spaces, so each character counts as a word.
    if (word !== 0 && (byte === 0 || byte >= 0xe3)) {
      const hash = mix(word ^ mix(third ^ mix(second ^ mix(first))));
      const bin = hash & (SKETCH_BYTES - 1);
      minima[bin] = Math.min(minima[bin], hash >>> 7);
      first = second;
      second = third;
      third = word;
      word = 0;
    }
    if (byte !== 0) word = Math.imul(word ^ byte, 0x01000193);
  }
  return third !== 0;
}

/** Two texts' sketches agree in about the share of bytes in which their shingles agree. Undefined without words. */
export function sketchOf(text: Uint8Array): Uint8Array | undefined {
  if (!hashShingles(text)) return undefined;
  const sketch = new Uint8Array(SKETCH_BYTES);
  for (let bin = 0; bin < SKETCH_BYTES; bin++) {
    // An empty bin borrows from others, in an order that is its own but the same for every text.
    let lender = bin;
    for (let tries = 1; minima[lender] === EMPTY; tries++)
      lender = mix(tries * SKETCH_BYTES + bin) & (SKETCH_BYTES - 1);
    sketch[bin] = mix(minima[lender] * SKETCH_BYTES + bin);
  }
  return sketch;
}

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
