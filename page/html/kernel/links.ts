// Collects a page's links in source order, and follows which of them the current text belongs to.
import {
  ANCHOR,
  LINK_ALT,
  LINK_ANCHOR,
  LINK_INTEGERS,
  LINK_REL,
  LINK_URL,
  MAX_ANCHOR_BYTES,
  MAX_LINKS,
  TABLE,
} from "../constants";
import { traitsOf } from "./elements";
import { isSpace } from "./input";
import { element, isEnd, NO_SPAN, selfClosing, spanOf } from "./tag";
import { text, textLength } from "./text";

const NEWLINE = 0x0a;
const SPACE = 0x20;

// Attribute names as they load, with the first letter lowest.
const HREF = 0x66657268;
const SRC = 0x637273;
const REL = 0x6c6572;
const ALT = 0x746c61;

export let linkCount = 0;
/** The link whose anchor text is being read, or -1. */
export let open = -1;
let tablesInAnchor = 0;
let links: usize = 0;

export function startLinks(address: usize): void {
  links = address;
  linkCount = 0;
  open = -1;
}

export function fieldOf(link: i32, field: i32): usize {
  return links + 4 * (link * LINK_INTEGERS + field);
}

/** Gives its number, or -1. */
function add(url: i64, alt: i64): i32 {
  if (url === NO_SPAN || linkCount === MAX_LINKS) return -1;
  store<i64>(fieldOf(linkCount, LINK_URL), url);
  store<i64>(fieldOf(linkCount, LINK_REL), spanOf(REL));
  store<i64>(fieldOf(linkCount, LINK_ALT), alt);
  store<i32>(fieldOf(linkCount, LINK_ANCHOR), textLength);
  store<i32>(fieldOf(linkCount, LINK_ANCHOR + 1), textLength);
  return linkCount++;
}

export function addFrame(): void {
  add(spanOf(SRC), NO_SPAN);
}

export function addArea(): void {
  add(spanOf(HREF), spanOf(ALT));
}

export function closeAnchor(): void {
  if (open >= 0) store<i32>(fieldOf(open, LINK_ANCHOR + 1), textLength);
  open = -1;
}

/** Takes the tag of an anchor or of a table part. An anchor that lacks its end tag ends with the cell that holds it. */
export function followAnchors(maySelfClose: bool): void {
  const traits = traitsOf(element);
  if (traits & ANCHOR) {
    closeAnchor();
    if (!isEnd) open = add(spanOf(HREF), NO_SPAN);
    if (selfClosing && maySelfClose) closeAnchor();
    tablesInAnchor = 0;
  } else if (traits & TABLE && !isEnd) tablesInAnchor++;
  else if (tablesInAnchor === 0) closeAnchor();
  else if (traits & TABLE) tablesInAnchor--;
}

/** Writes each link's anchor as a line, with its white space collapsed, and gives the length of all. */
export function writeAnchors(out: usize): i32 {
  let length = 0;
  for (let link = 0; link < linkCount; link++) {
    const first = length;
    const end = text + load<i32>(fieldOf(link, LINK_ANCHOR + 1));
    let spaced = true;
    for (
      let at = text + load<i32>(fieldOf(link, LINK_ANCHOR));
      at < end && length <= first + MAX_ANCHOR_BYTES;
      at++
    ) {
      const byte = load<u8>(at);
      const isWhite = isSpace(byte);
      store<u8>(out + length, isWhite ? SPACE : byte);
      length += !(isWhite && spaced) as i32;
      spaced = isWhite;
    }
    if (length > first + MAX_ANCHOR_BYTES) {
      length--;
      while (length > first && (load<u8>(out + length) & 0xc0) === 0x80) length--;
    }
    if (length > first && load<u8>(out + length - 1) === SPACE) length--;
    store<u8>(out + length++, NEWLINE);
  }
  return length;
}
