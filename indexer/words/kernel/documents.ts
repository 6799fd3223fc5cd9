// Gathers a run's documents as one array of term numbers.

import { Vector } from "../../../runtime/kernel/vector";
import { apart, end, folded, next, open, start, text } from "./scanner";
import { terms, textWords, urlWords, Vocabulary } from "./vocabulary";

const NEWLINE: i8 = 0x0a;
/** So many keys are looked up together. */
const BATCH_KEYS = 64;

export const tokens = new Vector<i32>();
/** By document: where its tokens end, and how many of them are its title's. */
export const ends = new Vector<i32>();
export const titleLengths = new Vector<i32>();

/** The keys that wait for a dictionary, each an address and a length, and for words their places among the tokens. */
const keys = new Vector<i32>();
const places = new Vector<i32>();

/** Adds the words in the first `length` bytes of the text, and tells how many were not stop words. */
export function addWords(length: i32, ofUrl: bool): i32 {
  const vocabulary = ofUrl ? urlWords : textWords;
  let words = 0;
  for (open(length); next(); ) {
    if (apart) addEmptyPosition();
    const code = vocabulary.recentCode(start, end - start);
    tokens.push(code >> 1);
    words += 1 - (code & 1);
    if (code >= 0) continue;
    keys.push(folded.addressOf(start) as i32);
    keys.push(end - start);
    places.push(tokens.length - 1);
    if (places.length === BATCH_KEYS) words += lookUpBatch(vocabulary);
  }
  return words + lookUpBatch(vocabulary);
}

/** Numbers the words that wait, and tells how many were not stop words. */
function lookUpBatch(vocabulary: Vocabulary): i32 {
  let words = 0;
  vocabulary.spellings.prefetch(keys);
  for (let i = 0; i < places.length; i++) {
    const code = vocabulary.code(keys.get(2 * i) - (folded.addressOf(0) as i32), keys.get(2 * i + 1));
    tokens.set(places.get(i), code >> 1);
    words += 1 - (code & 1);
  }
  keys.length = 0;
  places.length = 0;
  return words;
}

/** Adds each line of those bytes as a term. The last line too ends in a newline. */
export function addLines(length: i32): void {
  for (let at = 0; at < length; keys.length = 0) {
    while (at < length && keys.length < 2 * BATCH_KEYS) {
      const lineLength = lineEnd(at) - at;
      keys.push(text.addressOf(at) as i32);
      keys.push(lineLength);
      at += lineLength + 1;
    }
    terms.prefetch(keys);
    for (let i = 0; i < keys.length; i += 2) tokens.push(terms.numberOf(keys.get(i), keys.get(i + 1)));
  }
}

function lineEnd(from: i32): i32 {
  let at = from;
  let count: i32;
  do {
    count = ctz(~i8x16.bitmask(i8x16.ne(v128.load(text.addressOf(at)), i8x16.splat(NEWLINE))));
    at += count;
  } while (count === 16);
  return at;
}

export function addEmptyPosition(): void {
  tokens.push(0);
}

export function endDocument(titleLength: i32): void {
  ends.push(tokens.length);
  titleLengths.push(titleLength);
}

export function startOf(doc: i32): i32 {
  return doc === 0 ? 0 : ends.get(doc - 1);
}

export function clearDocuments(): void {
  tokens.length = 0;
  ends.length = 0;
  titleLengths.length = 0;
}
