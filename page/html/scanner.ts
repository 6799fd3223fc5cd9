import { ForeignContent, type Verdict } from "./foreign.js";
import { Head } from "./head.js";
import { LinkList, MAX_ANCHOR_BYTES } from "./link-list.js";
import { commentEnd, find, rawTextEnd, scriptEnd, standsAt } from "./syntax.js";
import { Tag } from "./tag.js";
import { lineOf, TextBuffer } from "./text-buffer.js";
import { findByte, viewOf } from "./words.js";

export const MAX_TITLE_BYTES = 1024;

const BANG = 0x21;
const SLASH = 0x2f;
const LESS_THAN = 0x3c;
const GREATER_THAN = 0x3e;
const QUESTION_MARK = 0x3f;
const CDATA = Buffer.from("<![CDATA[");
const ALLOWED_IN_SELECT = new Set(["option", "optgroup", "hr", "script"]);

const sharedText = Buffer.allocUnsafeSlow(2 ** 21);

export interface ScanOptions {
  /** Whose text to collect. */
  text: "page" | "anchors" | "none";
  /** XHTML: any element can close itself, and CDATA sections count everywhere. */
  xml: boolean;
  /** Sees each meta tag, and ends the scan by answering true. */
  stopAtMeta?: (tag: Tag) => boolean;
}

function isLetter(byte: number): boolean {
  return (byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a;
}

/**
 * Reads UTF-8 HTML in one pass, as a browser without scripts tokenizes it, but builds no tree. Its
 * text lives in a shared buffer, so take what you need before the next scan.
 */
export class Scanner {
  readonly view: DataView;
  readonly head = new Head();
  readonly text: TextBuffer;
  readonly links: LinkList;
  /** It met markup whose meaning depends on the tree, and guessed. */
  undecided = false;
  private readonly tag: Tag;
  private readonly foreign = new ForeignContent();
  private templateDepth = 0;
  private inSelect = false;
  /** Outside SVG, MathML, templates and selects, where most tags need no attention. */
  private ordinary = true;
  private collecting: boolean;

  constructor(
    readonly bytes: Buffer,
    private readonly options: ScanOptions,
  ) {
    const room = options.text === "none" ? 0 : TextBuffer.roomFor(bytes.length);
    this.text = new TextBuffer(room <= sharedText.length ? sharedText : Buffer.allocUnsafe(room));
    this.links = new LinkList(this.text);
    this.view = viewOf(bytes);
    this.tag = new Tag(bytes, this.view);
    this.collecting = options.text === "page";
  }

  scan(): this {
    const { bytes, view, text, tag } = this;
    const end = bytes.length | 0;
    for (let at = 0; at < end; ) {
      if (bytes[at] !== LESS_THAN) {
        at = this.collecting ? text.appendUntilMarkup(bytes, at, end) : findByte(view, LESS_THAN, at, end);
        if (at === end) break;
      }
      const isEnd = at + 2 < end && bytes[at + 1] === SLASH;
      const nameStart = isEnd ? at + 2 : at + 1;
      if (nameStart === end || !isLetter(bytes[nameStart])) {
        at = this.notATag(at, isEnd);
        continue;
      }
      at = tag.read(nameStart);
      if (at < 0) break;
      const { element } = tag;
      if (this.collecting && element.isBlock) text.breakLine();
      if (element.isNotable || !this.ordinary || (element.isTablePart && this.links.open !== undefined)) {
        at = this.notableTag(at, isEnd);
      }
    }
    this.links.closeAnchor();
    return this;
  }

  private notATag(start: number, afterSlash: boolean): number {
    const { bytes } = this;
    if (standsAt(bytes, start, "<!--")) return commentEnd(bytes, start);
    if (
      (this.foreign.isOpen || this.options.xml) &&
      CDATA.equals(bytes.subarray(start, start + CDATA.length))
    ) {
      const close = bytes.indexOf("]]>", start);
      this.undecided ||= this.foreign.isAtIntegrationPoint;
      return this.literalText(start + CDATA.length, close < 0 ? bytes.length : close) + 3;
    }
    const second = start + 1 < bytes.length ? bytes[start + 1] : 0;
    if (afterSlash || second === BANG || second === QUESTION_MARK)
      return find(bytes, GREATER_THAN, start) + 1;
    return this.literalText(start, start + 1);
  }

  private literalText(start: number, end: number): number {
    if (this.collecting) this.text.appendLiteral(this.bytes, start, end);
    return end;
  }

  private notableTag(after: number, isEnd: boolean): number {
    let next = after;
    if (this.inSelect) this.tagInSelect(isEnd);
    if (!this.foreign.isOpen || this.foreignTag(isEnd) !== "foreign") {
      if (isEnd) this.endTag();
      else next = this.startTag(after);
    }
    const { foreign, templateDepth } = this;
    const { text } = this.options;
    this.ordinary = !foreign.isOpen && !this.inSelect && templateDepth === 0;
    const wanted = text === "page" || (text === "anchors" && this.links.open !== undefined);
    this.collecting = wanted && templateDepth === 0 && !foreign.hidesText;
    return next;
  }

  private tagInSelect(isEnd: boolean): void {
    const { name } = this.tag.element;
    if (ALLOWED_IN_SELECT.has(name)) return;
    this.inSelect = false;
    this.undecided ||= !(isEnd && name === "select");
  }

  private foreignTag(isEnd: boolean): Verdict {
    const { tag, links } = this;
    const verdict = isEnd ? this.foreign.endTag(tag) : this.foreign.startTag(tag);
    this.undecided ||= verdict === "undecided";
    if (verdict !== "foreign" || this.templateDepth > 0) return verdict;
    if (tag.element.name === "a") {
      if (!isEnd) links.openAnchor(tag);
      if (isEnd || tag.selfClosing) links.closeAnchor();
    } else if (this.collecting && tag.name() === "text") this.text.breakLine();
    return verdict;
  }

  private endTag(): void {
    const { name } = this.tag.element;
    if (this.templateDepth > 0) {
      if (name === "template") this.templateDepth--;
    } else if (name === "a") this.links.closeAnchor();
    else if (this.tag.element.isTablePart) this.links.tableTag(name, false);
  }

  /** Gives the position at which markup goes on. */
  private startTag(after: number): number {
    const { tag, bytes } = this;
    const { name } = tag.element;
    if (this.templateDepth === 0) this.noteStartTag(name);
    if (name === "meta" && this.options.stopAtMeta?.(tag)) return bytes.length;
    if (name === "a" || (tag.selfClosing && this.options.xml)) return after;
    switch (name) {
      case "script":
        return scriptEnd(bytes, after);
      case "style":
      case "iframe":
      case "noembed":
      case "noframes":
        return rawTextEnd(bytes, after, name);
      case "title":
      case "textarea":
        return this.escapableText(name, after);
      case "xmp":
        return this.literalText(after, rawTextEnd(bytes, after, name));
      case "plaintext":
        return this.literalText(after, bytes.length);
      default:
        this.enter(name);
        return after;
    }
  }

  private enter(name: string): void {
    if (name === "svg" || name === "math") this.foreign.startTag(this.tag);
    else if (name === "template") this.templateDepth++;
    else if (name === "select") this.inSelect = true;
    // After either of these the tree builder may ignore most tags.
    else if (name === "frameset" || (name === "col" && this.templateDepth > 0)) this.undecided = true;
  }

  private noteStartTag(name: string): void {
    const { tag, links } = this;
    if (name === "a") {
      links.openAnchor(tag);
      if (tag.selfClosing && this.options.xml) links.closeAnchor();
    } else if (this.tag.element.isTablePart) links.tableTag(name, true);
    else if (name === "link" || name === "meta" || name === "base" || name === "html") this.head.read(tag);
    else if (name === "frame" || name === "iframe") links.add(tag, "src");
    else if (name === "area") {
      links.add(tag, "href", lineOf(Buffer.from(tag.attribute("alt") ?? ""), MAX_ANCHOR_BYTES, false));
    }
  }

  private escapableText(name: string, start: number): number {
    const end = rawTextEnd(this.bytes, start, name);
    if (name === "textarea") {
      if (this.collecting) this.text.appendDecoded(this.bytes, start, end);
    } else if (this.templateDepth === 0) {
      this.head.title ??= lineOf(this.bytes.subarray(start, end), MAX_TITLE_BYTES, true);
    }
    return end;
  }
}
