import { hasToken } from "./head.js";
import type { Tag } from "./tag.js";
import { clippedEnd, type TextBuffer } from "./text-buffer.js";

/** A page's further links are ignored. */
export const MAX_LINKS = 200_000;
export const MAX_ANCHOR_BYTES = 1024;

const NEWLINE = 0x0a;
const SPACE = 0x20;

/** A link as the page wrote it. */
export interface RawLink {
  /** Where its URL stands in the page, references not yet decoded. */
  readonly start: number;
  readonly end: number;
  readonly nofollow: boolean;
  /** Where its anchor stands in the text buffer. */
  readonly anchorStart: number;
  anchorEnd: number;
  /** In place of that, for an area. */
  readonly alt: string | undefined;
}

/** Collects a page's links in source order, and follows which of them the current text belongs to. */
export class LinkList {
  readonly links: RawLink[] = [];
  /** The link whose anchor text is being read. */
  open: RawLink | undefined;
  private tablesInAnchor = 0;

  constructor(private readonly text: TextBuffer) {}

  add(tag: Tag, attribute: string, alt?: string): RawLink | undefined {
    const index = tag.indexOf(attribute);
    if (index < 0 || this.links.length === MAX_LINKS) return undefined;
    const link: RawLink = {
      start: tag.valueStart(index),
      end: tag.valueEnd(index),
      nofollow: tag.valueMayContain("rel", "nofollow") && hasToken(tag.attribute("rel"), "nofollow"),
      anchorStart: this.text.length,
      anchorEnd: this.text.length,
      alt,
    };
    this.links.push(link);
    return link;
  }

  openAnchor(tag: Tag): void {
    this.closeAnchor();
    this.open = this.add(tag, "href");
    this.tablesInAnchor = 0;
  }

  closeAnchor(): void {
    if (this.open !== undefined) this.open.anchorEnd = this.text.length;
    this.open = undefined;
  }

  /** An anchor that lacks its end tag ends with the table cell that holds it. */
  tableTag(name: string, isStart: boolean): void {
    if (name === "table" && isStart) this.tablesInAnchor++;
    else if (this.tablesInAnchor === 0) this.closeAnchor();
    else if (name === "table") this.tablesInAnchor--;
  }

  /** Each link's anchor, on one line. They are decoded in one call, which costs far less than one each. */
  anchors(): string[] {
    const source = this.text.bytes;
    const lines = Buffer.allocUnsafe(this.text.length + this.links.length);
    let length = 0;
    for (const { anchorStart, anchorEnd } of this.links) {
      const start =
        anchorStart < anchorEnd && isSeparator(source[anchorStart]) ? anchorStart + 1 : anchorStart;
      let end = clippedEnd(source, start, anchorEnd, MAX_ANCHOR_BYTES);
      if (end > start && isSeparator(source[end - 1])) end--;
      for (let at = start; at < end; at++) lines[length++] = source[at] === NEWLINE ? SPACE : source[at];
      lines[length++] = NEWLINE;
    }
    return lines.toString("utf8", 0, length).split("\n");
  }
}

function isSeparator(byte: number): boolean {
  return byte === SPACE || byte === NEWLINE;
}
