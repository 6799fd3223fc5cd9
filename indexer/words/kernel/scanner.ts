// Finds the tokens of UTF-8 text. A token is a run of letters and digits, or one character of
// Chinese, Japanese, Korean, Thai and the like, whose words are searched as phrases.
import { isBetween } from "../../../runtime/kernel/steps";
import { Vector } from "../../../runtime/kernel/vector";
import { HANGUL, LETTER, MARK, SEPARATOR, UNSPACED } from "../constants";
import { classify } from "./host";

const UNKNOWN = 0;
const LAST_CODE_POINT = 0x10ffff;
const SPACE = 0x20;
const SHARP = 0x23;
const APOSTROPHE = 0x27;
const PLUS = 0x2b;
const C = 0x63;
const F = 0x66;
const G = 0x67;
const S = 0x73;
/** The three bytes of ’, as they load. */
const CURLY_APOSTROPHE = 0x9980e2;

/** By code point. New memory is zero, and so `UNKNOWN`. */
const classes = heap.alloc(LAST_CODE_POINT + 1);

export const text = new Vector<u8>();
/** The text with ASCII letters in lower case, and 0 for the ASCII that is part of no token. */
export const folded = new Vector<u8>();

export let start = 0;
export let end = 0;
/** A position is left empty before this token, so that no word is found across a break. */
export let apart = false;
let kind = SEPARATOR;

/** Whether the token is one character of a script without spaces. */
export function isUnspaced(): bool {
  return kind >= UNSPACED;
}

/** Starts on the first `length` bytes of `text`. */
export function open(length: i32): void {
  text.length = length;
  folded.reset(length);
  for (let at = 0; at < length; at += 16) {
    const bytes = v128.load(text.addressOf(at));
    const lower = v128.or(bytes, i8x16.splat(0x20));
    const asIs = v128.or(isBetween(bytes, 0x30, 0x39), i8x16.lt_s(bytes, i8x16.splat(0)));
    v128.store(
      folded.addressOf(at),
      v128.or(v128.and(bytes, asIs), v128.and(lower, isBetween(lower, 0x61, 0x7a))),
    );
  }
  // What follows the text ends any word, and then any run of separators.
  text.set(length, 0);
  folded.set(length, 0);
  folded.set(length + 1, 1);
  end = 0;
  kind = SEPARATOR;
}

/** Moves to the next token, if there is one. */
export function next(): bool {
  let previousEnd = end;
  for (let at = skipSeparators(end); at < text.length; at = skipSeparators(at)) {
    const found = folded.get(at) < 0x80 ? LETTER : classAt(at);
    if (found === SEPARATOR || found === MARK) {
      at++;
      continue;
    }
    apart = found !== LETTER && isUnspaced() && breaksWord(previousEnd, at, found);
    kind = found;
    start = at;
    end = found === LETTER ? wordEnd(at) : characterEnd(at);
    if (end - start > 1) return true;
    for (let symbols = symbolsAfterLetter(); symbols > 0; symbols--, end++) folded.set(end, text.get(end));
    if (!isPossessive(previousEnd)) return true;
    previousEnd = at = end;
  }
  return false;
}

/** Passes over ASCII only, as does `skipLetters`. */
function skipSeparators(from: i32): i32 {
  let at = from;
  let count: i32;
  do {
    count = ctz(~i8x16.bitmask(i8x16.eq(v128.load(folded.addressOf(at)), i8x16.splat(0))));
    at += count;
  } while (count === 16);
  return at;
}

function skipLetters(from: i32): i32 {
  let at = from;
  let count: i32;
  do {
    count = ctz(~i8x16.bitmask(i8x16.gt_s(v128.load(folded.addressOf(at)), i8x16.splat(0))));
    at += count;
  } while (count === 16);
  return at;
}

function wordEnd(from: i32): i32 {
  let at = skipLetters(from);
  while (folded.get(at) !== 0 && continuesWord(at)) at++;
  return at;
}

function continuesWord(at: i32): bool {
  if (folded.get(at) < 0xc0) return true;
  const found = classAt(at);
  return found === LETTER || found === MARK;
}

function characterEnd(from: i32): i32 {
  let at = from + widthAt(from);
  while (at < text.length && classAt(at) === MARK) at += widthAt(at);
  return at;
}

/** A lone letter may be the start of C++, g++, C# or F#. */
function symbolsAfterLetter(): i32 {
  const letter = folded.get(start);
  const after = text.get(end);
  if (after === PLUS && (letter === C || letter === G) && text.get(end + 1) === PLUS) return 2;
  return after === SHARP && (letter === C || letter === F) && folded.get(end + 1) === 0 ? 1 : 0;
}

/** Whether a lone letter is the "s" of "Ann's". */
function isPossessive(previousEnd: i32): bool {
  if (folded.get(start) !== S || previousEnd === 0) return false;
  if (start - previousEnd === 1) return text.get(previousEnd) === APOSTROPHE;
  return (
    start - previousEnd === 3 && (load<i32>(text.addressOf(previousEnd)) & 0xffffff) === CURLY_APOSTROPHE
  );
}

/** Outside Korean a single space is no break: it is what a line end in the source becomes. */
function breaksWord(previousEnd: i32, at: i32, found: i32): bool {
  const distance = at - previousEnd;
  return distance > 1 || (distance === 1 && (found === HANGUL || text.get(previousEnd) !== SPACE));
}

function widthAt(at: i32): i32 {
  const lead = text.get(at);
  return lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
}

/** The class of the character that starts here. ASCII and broken sequences count as separators. */
function classAt(at: i32): i32 {
  const width = widthAt(at);
  if (width === 1) return SEPARATOR;
  let codePoint = (text.get(at) as i32) & (0x7f >> width);
  for (let i = 1; i < width; i++) {
    const byte = text.get(at + i) as i32;
    if ((byte & 0xc0) !== 0x80) return SEPARATOR;
    codePoint = (codePoint << 6) | (byte & 0x3f);
  }
  if (codePoint > LAST_CODE_POINT) return SEPARATOR;
  if (load<u8>(classes + codePoint) === UNKNOWN) store<u8>(classes + codePoint, classify(codePoint));
  return load<u8>(classes + codePoint);
}
