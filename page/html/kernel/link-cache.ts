// A cache of resolved links. Most links of a site repeat, and parsing one costs as much as scanning
// kilobytes. A link is hashed to a slot by its bytes and its context: a number for as much of the base URL as
// it depends on. JavaScript keeps the URL for each slot. A new link evicts the one in its slot.
import { differ, scramble, stepAt } from "../../../runtime/kernel/steps";
import { CACHED_LINKS, LINK_URL } from "../constants";
import { byteAt, find, input, isLetter } from "./input";
import { fieldOf } from "./links";

const HASH = 0x23;
const AMPERSAND = 0x26;
const SLASH = 0x2f;
const COLON = 0x3a;
const QUESTION_MARK = 0x3f;
/** "http" and "://" as they load. */
const HTTP = 0x70747468;
const AFTER_SCHEME = 0x2f2f3a;

/** A slot has a context and a length, and from byte 16 the link, padded with zeros. */
const SLOT_BYTES = 128;
const MAX_LINK_BYTES = SLOT_BYTES - 16;

const slots: usize = (__heap_base + SLOT_BYTES) & -SLOT_BYTES;
export const cacheEnd: usize = slots + CACHED_LINKS * SLOT_BYTES;

let anyContext = 0;
let siteContext = 0;
let directoryContext = 0;
let pageContext = 0;

export function setContexts(anywhere: i32, site: i32, directory: i32, page: i32): void {
  anyContext = anywhere;
  siteContext = site;
  directoryContext = directory;
  pageContext = page;
}

function isHttp(start: i32, colon: i32, end: i32): bool {
  const secure = colon === start + 5 && (byteAt(start + 4) | 0x20) === 0x73;
  if (!(secure || colon === start + 4) || colon + 3 > end) return false;
  return (
    (load<i32>(input + start) | 0x20202020) === HTTP && (load<i32>(input + colon) & 0xffffff) === AFTER_SCHEME
  );
}

/** Letters, digits and `%+-._~`. */
function isPlain(byte: i32): bool {
  if (isLetter(byte) || ((byte - 0x30) as u32) < 10) return true;
  return byte === 0x2e || byte === 0x2d || byte === 0x5f || byte === 0x25 || byte === 0x2b || byte === 0x7e;
}

function contextOf(start: i32, end: i32): i32 {
  if (start === end) return pageContext;
  if (byteAt(start) === SLASH) return siteContext;
  let at = start;
  while (at < end && isPlain(byteAt(at))) at++;
  if (at === start) return pageContext;
  const next = byteAt(at);
  if (at === end || next === SLASH || next === HASH || next === QUESTION_MARK) return directoryContext;
  return next === COLON && isHttp(start, at, end) ? anyContext : pageContext;
}

/** Cuts a link's fragment, which makes no difference. A "#" after an "&" may belong to a character reference. */
function dropFragment(link: i32): void {
  const start = load<i32>(fieldOf(link, LINK_URL));
  const end = load<i32>(fieldOf(link, LINK_URL + 1));
  const hash = find(HASH, start, end);
  if (hash < end && byteAt(hash - 1) !== AMPERSAND) store<i32>(fieldOf(link, LINK_URL + 1), hash + 1);
}

/** Twice the link's slot, plus one if it had that slot already; or -1 if it is too long for any. */
export function slotOf(link: i32): i32 {
  dropFragment(link);
  const start = load<i32>(fieldOf(link, LINK_URL));
  const end = load<i32>(fieldOf(link, LINK_URL + 1));
  if (end - start > MAX_LINK_BYTES) return -1;
  const head = ((contextOf(start, end) as u64) << 32) | ((end - start) as u64);
  let hash = scramble(i64x2.splat(0), head);
  for (let at = start; at < end; at += 16) hash = scramble(stepAt(input + at, end - at), hash);
  const number = (((hash >> 32) * CACHED_LINKS) >> 32) as i32;
  const slot = slots + number * SLOT_BYTES;
  let same = load<u64>(slot) === head;
  store<u64>(slot, head);
  for (let at = start, kept = slot + 16; at < end; at += 16, kept += 16) {
    const step = stepAt(input + at, end - at);
    if (differ(v128.load(kept), step)) same = false;
    v128.store(kept, step);
  }
  return 2 * number + (same as i32);
}
