// Gathers a run's documents as one array of term numbers.
import { apart, next, open, text } from "./scanner";
import { Vector } from "./vector";
import { terms, textWords, urlWords } from "./vocabulary";

const NEWLINE: i8 = 0x0a;

export const tokens = new Vector<i32>();
/** By document: where its tokens end, and how many of them are its title's. */
export const ends = new Vector<i32>();
export const titleLengths = new Vector<i32>();

/** Adds the words in the first `length` bytes of the text, and tells how many were not stop words. */
export function addWords(length: i32, ofUrl: bool): i32 {
  const vocabulary = ofUrl ? urlWords : textWords;
  let words = 0;
  for (open(length); next(); ) {
    if (apart) addEmptyPosition();
    const code = vocabulary.code();
    tokens.push(code >> 1);
    words += 1 - (code & 1);
  }
  return words;
}

/** Adds each line of those bytes as a term. The last line too ends in a newline. */
export function addLines(length: i32): void {
  for (let at = 0; at < length; ) {
    const end = lineEnd(at);
    tokens.push(terms.numberOf(text.addressOf(at), end - at));
    at = end + 1;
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
