// Valid inputs with a few edits get much further into a parser than noise does.
import fc from "fast-check";

const MAX_REPEATED_BYTES = 2 ** 18;
/** Lengths and counts at their edges, as binary numbers, as varints and in MessagePack. */
const EDGES =
  "00 01 7f 80 ff ffff ffffff7f ffffffff ffffffff0f dcffff dd01ffffff c6ffffffff cbfff8000000000000 c0 90 80 a0"
    .split(" ")
    .map((hex) => Buffer.from(hex, "hex"));

const place = fc.noBias(fc.nat(2 ** 20));

/** The bytes from `at` on lose `remove`, and gain `insert`; or else `repeat` more copies of what they would lose. */
function edits(words) {
  const insert = fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc.constantFrom(...EDGES),
    ...(words.length > 0 ? [{ weight: 4, arbitrary: fc.constantFrom(...words) }] : []),
  );
  return fc.oneof(
    { weight: 30, arbitrary: fc.record({ at: place, insert }) },
    { weight: 30, arbitrary: fc.record({ at: place, insert, remove: fc.nat(8) }) },
    { weight: 10, arbitrary: fc.record({ at: place, remove: fc.nat(30), repeat: fc.nat(3) }) },
    { weight: 3, arbitrary: fc.record({ at: place, remove: fc.constant(2 ** 30) }) },
    // Long runs bring out work that is quadratic.
    { weight: 1, arbitrary: fc.record({ at: place, remove: fc.nat(12), repeat: fc.constant(2 ** 20) }) },
  );
}

function applyEdit(bytes, { at, insert = [], remove = insert.length, repeat }) {
  const start = at % (bytes.length + 1);
  const removed = bytes.subarray(start, start + remove);
  const middle =
    repeat === undefined || removed.length === 0
      ? Buffer.from(insert)
      : Buffer.alloc(
          removed.length * Math.min(repeat + 1, Math.floor(MAX_REPEATED_BYTES / removed.length)),
          removed,
        );
  return Buffer.concat([bytes.subarray(0, start), middle, bytes.subarray(start + remove)]);
}

/** Lists of edits for `edited`. They insert bytes, and the `words` of the format, which are separated by "|". */
export function changes(words = "") {
  const list = words === "" ? [] : words.split("|").map((word) => Buffer.from(word, "latin1"));
  return fc.array(edits(list), { minLength: 1, maxLength: 4 });
}

export function edited(valid, list) {
  return list.reduce(applyEdit, Buffer.from(valid));
}

/** The bytes of one of these valid inputs, edited. */
export function mutated(valid, words = "") {
  return fc.tuple(fc.constantFrom(...valid), changes(words)).map(([each, list]) => edited(each, list));
}

export function mutatedText(valid, words = "") {
  return mutated(valid, words).map(String);
}

/** Bytes as a stream of pieces of one size, of which there are never very many. */
export async function* inPieces(bytes, size) {
  const step = Math.max(size, bytes.length >> 10);
  for (let at = 0; at < bytes.length; at += step) yield bytes.subarray(at, at + step);
}

const ODD_VALUES = [
  undefined,
  null,
  true,
  -1,
  0,
  0.5,
  2,
  2 ** 31,
  2 ** 53,
  "",
  "x",
  "../x",
  [],
  [[]],
  [null],
  {},
];

/** Lists of edits for `revised`: each puts another value at some place in a tree of values. */
export const valueChanges = fc.array(fc.tuple(place, fc.constantFrom(...ODD_VALUES)), {
  minLength: 1,
  maxLength: 2,
});

function placesIn(value) {
  if (typeof value !== "object" || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])]);
}

export function revised(valid, list) {
  const root = { value: structuredClone(valid) };
  for (const [at, value] of list) {
    const places = placesIn(root);
    const [holder, key] = places[at % places.length];
    holder[key] = structuredClone(value);
  }
  return root.value ?? null;
}
