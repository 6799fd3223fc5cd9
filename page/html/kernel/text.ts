// Collects text. A run of white space becomes one space, or one newline if a block boundary is in it.
// In preformatted text, white space is kept, except for blank lines at its start and all of it at its end.
import { differ, scramble, stepAt } from "../../../runtime/kernel/steps";
import { decodeReference } from "./host";
import { byteAt, input, isIn, isLetter, isSpace, SPACES } from "./input";

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const HASH = 0x23;
const AMPERSAND = 0x26;
const SEMICOLON = 0x3b;
const LESS_THAN = 0x3c;

/** A slot of recent references has one of up to 8 bytes, padded to 16, then what it stands for, and last the length of that. */
const SHORT_REFERENCE_BYTES = 8;
const SLOT_BYTES = 32;
const SLOT_BITS = 9;
const references = memory.data(SLOT_BYTES << SLOT_BITS, SLOT_BYTES);

export let text: usize = 0;
export let textLength = 0;
export let preformatted = false;
/** Preformatted white space that is written after the text, and becomes part of it only if more text follows. */
let pendingLength = 0;
/** Where the preformatted text began. */
let preformattedStart = 0;

/** Also writes a space into the byte before `address`, so that leading white space collapses into it. */
export function startText(address: usize): void {
  text = address;
  textLength = 0;
  preformatted = false;
  pendingLength = 0;
  store<u8>(text - 1, SPACE);
}

export function endsInSpace(): bool {
  return isSpace(load<u8>(text + textLength - 1));
}

export function breakLine(): void {
  if (!preformatted) {
    textLength += !endsInSpace() as i32;
    store<u8>(text + textLength - 1, NEWLINE);
  } else if (load<u8>(text + textLength + pendingLength - 1) !== NEWLINE) appendPreformatted(NEWLINE);
}

/** Preformatted text stands on lines of its own. */
export function setPreformatted(isPreformatted: bool): void {
  preformatted = false;
  pendingLength = 0;
  breakLine();
  preformatted = isPreformatted;
  preformattedStart = textLength;
}

export function appendPreformatted(byte: i32): void {
  if (byte === 0 || byte === RETURN) return;
  store<u8>(text + textLength + pendingLength++, byte);
  if (!isSpace(byte)) {
    textLength += pendingLength;
    pendingLength = 0;
  } else if (byte === NEWLINE && textLength === preformattedStart) pendingLength = 0;
}

/** Appends the page's bytes as they are. A carriage return that no newline follows ends a line too. */
export function appendLiteral(from: i32, to: i32): void {
  if (!preformatted) appendBytes(input + from, to - from);
  else {
    for (let at = from; at < to; at++)
      appendPreformatted(byteAt(at) === RETURN && byteAt(at + 1) !== NEWLINE ? NEWLINE : byteAt(at));
  }
}

/** Appends text up to the next "<", or to `limit`, and gives that position. */
export function appendUntilMarkup(from: i32, limit: i32): i32 {
  let at = appendPlain(from, limit);
  while (at < limit && byteAt(at) !== LESS_THAN) {
    at = appendPlain(byteAt(at) === AMPERSAND ? appendReference(at, limit) : at + 1, limit);
  }
  return at;
}

/** Appends text in which "<" is an ordinary character, and references count. */
export function appendDecoded(from: i32, to: i32): void {
  for (let at = appendUntilMarkup(from, to); at < to; at = appendUntilMarkup(at + 1, to))
    appendBytes(input + at, 1);
}

function appendBytes(address: usize, count: i32): void {
  for (let i = 0; i < count; i++) {
    const byte = load<u8>(address + i);
    if (preformatted) appendPreformatted(byte);
    else if (byte !== 0 && !(isSpace(byte) && endsInSpace()))
      store<u8>(text + textLength++, isSpace(byte) ? SPACE : byte);
  }
}

/** Stops at "<", "&" and NUL. Each step stores sixteen bytes, and keeps those before the first that is unusual or a second space. */
function appendPlain(from: i32, limit: i32): i32 {
  if (preformatted) {
    let end = from;
    while (end < limit && byteAt(end) !== LESS_THAN && byteAt(end) !== AMPERSAND) end++;
    appendLiteral(from, end);
    return end;
  }
  let length = textLength;
  let spaced = endsInSpace() as i32;
  let at = from;
  while (at < limit) {
    const bytes = v128.load(input + at);
    const isWhite = isIn(SPACES, bytes);
    const white = i8x16.bitmask(isWhite);
    const markup = v128.or(
      i8x16.eq(bytes, i8x16.splat(LESS_THAN as i8)),
      i8x16.eq(bytes, i8x16.splat(AMPERSAND as i8)),
    );
    const unusual = i8x16.bitmask(v128.or(markup, i8x16.eq(bytes, i8x16.splat(0))));
    const spaceBefore = (white << 1) | spaced;
    const kept = ctz(unusual | (white & spaceBefore) | (1 << min(limit - at, 16)));
    v128.store(text + length, v128.bitselect(i8x16.splat(SPACE as i8), bytes, isWhite));
    length += kept;
    spaced = (spaceBefore >> kept) & 1;
    const passed = kept + ctz(~(white >> kept));
    at += passed;
    if ((unusual >> passed) & 1) break;
  }
  textLength = length;
  return min(at, limit);
}

function isInReference(byte: i32): bool {
  return isLetter(byte) || ((byte - 0x30) as u32) < 10 || byte === HASH;
}

/** Gives the position after what may be a character reference. */
function appendReference(start: i32, limit: i32): i32 {
  let end = start + 1;
  while (end < limit && isInReference(byteAt(end))) end++;
  if (end < limit && byteAt(end) === SEMICOLON) end++;
  if (end - start > SHORT_REFERENCE_BYTES) {
    const spare = text + textLength + pendingLength;
    appendBytes(spare, decodeReference(input + start, end - start, spare));
    return end;
  }
  const key = stepAt(input + start, end - start);
  const slot = references + ((scramble(key, 0) >> (64 - SLOT_BITS)) as i32) * SLOT_BYTES;
  if (differ(v128.load(slot), key)) {
    v128.store(slot, key);
    store<u8>(slot, decodeReference(input + start, end - start, slot + 16), SLOT_BYTES - 1);
  }
  appendBytes(slot + 16, load<u8>(slot, SLOT_BYTES - 1));
  return end;
}
