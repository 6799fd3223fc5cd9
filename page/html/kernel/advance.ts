// The kernel's main loop. It consumes text, and the tags that need no more than a line break or a link.
import {
  ANCHOR,
  ANCHOR_TEXT,
  BLOCK,
  LINE_BREAK,
  NEEDS_SCANNER,
  NO_TEXT,
  PAGE_TEXT,
  TABLE_PART,
} from "../constants";
import { traitsOf } from "./elements";
import { byteAt, find, inputEnd, isLetter } from "./input";
import { followAnchors, open } from "./links";
import { element, readTag } from "./tag";
import { appendPreformatted, appendUntilMarkup, breakLine, preformatted } from "./text";

const NEWLINE = 0x0a;
const SLASH = 0x2f;
const LESS_THAN = 0x3c;

let wanted = NO_TEXT;
let xml = false;
/** Outside SVG, MathML, templates and selects. Inside them, the scanner sees every tag. */
let ordinary = true;
let visible = true;

export function startScan(wantedText: i32, isXml: bool): void {
  wanted = wantedText;
  xml = isXml;
  setScanMode(true, true);
}

export function setScanMode(isOrdinary: bool, isVisible: bool): void {
  ordinary = isOrdinary;
  visible = isVisible;
}

export function isCollecting(): bool {
  return visible && (wanted === PAGE_TEXT || (wanted === ANCHOR_TEXT && open >= 0));
}

/**
 * Gives the position after the next tag that the scanner must see. If a "<" that starts no tag comes
 * first, or the end, it gives that position complemented.
 */
export function advance(from: i32): i32 {
  for (let at = from; at >= 0 && at < inputEnd; ) {
    const collecting = isCollecting();
    if (byteAt(at) !== LESS_THAN)
      at = collecting ? appendUntilMarkup(at, inputEnd) : find(LESS_THAN, at, inputEnd);
    const afterSlash = byteAt(at + 1) === SLASH;
    const name = at + 1 + (afterSlash as i32);
    if (!isLetter(byteAt(name))) return ~at;
    at = readTag(name, afterSlash);
    if (at < 0) break;
    const traits = traitsOf(element);
    if (collecting && preformatted && traits & LINE_BREAK) appendPreformatted(NEWLINE);
    else if (collecting && traits & BLOCK) breakLine();
    if (traits & NEEDS_SCANNER || !ordinary || (preformatted && traits & BLOCK)) return at;
    if (traits & (ANCHOR | TABLE_PART)) followAnchors(xml);
  }
  return ~inputEnd;
}
