import { ANCHOR, ANCHOR_TEXT, BLOCK, NO_TEXT, PAGE_TEXT, TABLE_PART } from "./constants.js";
import type { ElementType } from "./elements.js";
import { ForeignContent, type ForeignTagKind } from "./foreign.js";
import { PageMetadata } from "./head.js";
import { ScannerKernel, Tag } from "./kernel.js";
import { LinkList } from "./links.js";
import { commentEnd, decodeText, find, lineOf, matchesAt, rawTextEnd, scriptEnd } from "./syntax.js";

const MAX_TITLE_BYTES = 1024;
/** A title that is never closed runs to the end of the page. */
const MAX_TITLE_SOURCE_BYTES = 2 ** 20;

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const BANG = 0x21;
const SLASH = 0x2f;
const GREATER_THAN = 0x3e;
const QUESTION_MARK = 0x3f;
const CDATA = Buffer.from("<![CDATA[");
const ALLOWED_IN_SELECT = new Set(["option", "optgroup", "hr", "script"]);
const PREFORMATTED = new Set(["pre", "listing"]);
const UNDECIDED_IN_PREFORMATTED = new Set("button caption form table td textarea th tr".split(" "));
const ENDS_ANNOTATION = new Set(["rt", "rp", "ruby"]);
/** Blocks that are open deeper in preformatted text are not followed. */
const MAX_OPEN_BLOCKS = 512;
const WANTED_TEXT = { page: PAGE_TEXT, anchors: ANCHOR_TEXT, none: NO_TEXT };

export interface ScanOptions {
  /** Whose text to collect. */
  text: keyof typeof WANTED_TEXT;
  /** XHTML: any element can close itself, and CDATA sections count everywhere. */
  xml: boolean;
  /** Sees each meta tag, and ends the scan by answering true. With it, `head` stays empty. */
  stopAtMeta?: (tag: Tag) => boolean;
  /** Sees each HTML tag outside templates, with the bytes of text before it and the position after it in the page. */
  onTag?: (tag: Tag, textLength: number, after: number) => void;
}

/**
 * Reads UTF-8 HTML in one pass, as a browser without scripts tokenizes it, but builds no tree. The
 * kernel takes text, tags and anchors, and stops at whatever changes how the rest is read. Text and
 * links lie in its memory, so take what you need before the next scan.
 */
export class Scanner {
  readonly head = new PageMetadata();
  readonly links: LinkList;
  /** It met markup whose meaning depends on the tree, and guessed. */
  undecided = false;
  private readonly kernel: ScannerKernel;
  private readonly calls: ScannerKernel["calls"];
  private readonly tag: Tag;
  private readonly foreign = new ForeignContent();
  private templateDepth = 0;
  private inSelect = false;
  private inRuby = false;
  /** In a ruby annotation, whose text is left out so that the annotated word stays whole. */
  private inAnnotation = false;
  /** The open `pre` or `listing` element, and the blocks that are open inside it. */
  private readonly preformatted: string[] = [];

  constructor(
    private readonly bytes: Buffer,
    private readonly options: ScanOptions,
  ) {
    this.kernel = ScannerKernel.forPage(bytes);
    this.calls = this.kernel.calls;
    this.links = new LinkList(bytes, this.kernel);
    this.tag = new Tag(bytes, this.kernel);
  }

  scan(): this {
    const { bytes, calls, options } = this;
    calls.startScan(WANTED_TEXT[options.text], options.xml);
    this.setScanMode();
    for (let stop = calls.advance(0); ~stop !== bytes.length; ) {
      stop = calls.advance(stop < 0 ? this.readNonTag(~stop) : this.readScannerTag(stop));
    }
    calls.closeAnchor();
    return this;
  }

  text(): Buffer {
    return this.kernel.text();
  }

  private readNonTag(start: number): number {
    const { bytes } = this;
    if (matchesAt(bytes, start, "<!--")) return commentEnd(bytes, start);
    if (
      (this.foreign.isOpen || this.options.xml) &&
      CDATA.equals(bytes.subarray(start, start + CDATA.length))
    ) {
      const close = bytes.indexOf("]]>", start);
      this.undecided ||= this.foreign.isAtIntegrationPoint;
      return this.literalText(start + CDATA.length, close < 0 ? bytes.length : close) + 3;
    }
    const second = start + 1 < bytes.length ? bytes[start + 1] : 0;
    if ((second === SLASH && start + 2 < bytes.length) || second === BANG || second === QUESTION_MARK)
      return find(bytes, GREATER_THAN, start) + 1;
    return this.literalText(start, start + 1);
  }

  private literalText(start: number, end: number): number {
    if (this.calls.isCollecting()) this.calls.appendLiteral(start, end);
    return end;
  }

  private readScannerTag(after: number): number {
    const { isEnd } = this.tag;
    let next = after;
    if (this.inSelect) this.tagInSelect(isEnd);
    if (!this.foreign.isOpen || this.foreignTag(isEnd) !== "foreign") {
      if (this.templateDepth === 0) {
        this.options.onTag?.(this.tag, this.calls.trimmedLength(), after);
        const { element, selfClosing } = this.tag;
        if (!(selfClosing && this.options.xml)) {
          this.followRuby(element, isEnd);
          if (element.traits & BLOCK) this.followPreformatted(element.name, isEnd);
        }
      }
      if (isEnd) this.endTag();
      else next = this.startTag(after);
    }
    this.setScanMode();
    return next;
  }

  /** Tells the kernel whether it may pass over ordinary tags, and whether text is visible. */
  private setScanMode(): void {
    const hidden = this.templateDepth > 0 || this.inAnnotation;
    const ordinary = !hidden && !this.foreign.isOpen && !this.inSelect && this.options.onTag === undefined;
    this.calls.setScanMode(ordinary, !hidden && !this.foreign.hidesText);
  }

  private followRuby({ name, traits }: ElementType, isEnd: boolean): void {
    if (name === "ruby") this.inRuby = !isEnd;
    if (!isEnd && (name === "rt" || name === "rp")) {
      this.inAnnotation = true;
      this.undecided ||= !this.inRuby;
    } else if (!this.inAnnotation) return;
    else if (isEnd ? ENDS_ANNOTATION.has(name) : name === "rb") this.inAnnotation = false;
    else {
      this.undecided = true;
      this.inAnnotation = !(traits & BLOCK);
      if (traits & BLOCK) this.calls.breakLine();
    }
  }

  /** Takes a block's tag. Only the tree can tell whether a table's tag, or a stray end tag, ends preformatted text. */
  private followPreformatted(name: string, isEnd: boolean): void {
    const open = this.preformatted;
    if (open.length === 0) {
      if (isEnd || !PREFORMATTED.has(name)) return;
      this.calls.setPreformatted(true);
    }
    if (name === "br" || name === "hr" || name === "p") return;
    const opened = isEnd ? open.lastIndexOf(name) : open.length;
    this.undecided ||= opened < 0 || opened === MAX_OPEN_BLOCKS || UNDECIDED_IN_PREFORMATTED.has(name);
    if (isEnd) open.length = Math.max(0, opened);
    else if (opened < MAX_OPEN_BLOCKS) open.push(name);
    if (open.length === 0) this.calls.setPreformatted(false);
  }

  /** The content of `xmp` or `plaintext`. */
  private preformattedLiteral(start: number, end: number): number {
    const isOutermost = this.preformatted.length === 0 && this.calls.isCollecting();
    if (isOutermost) this.calls.setPreformatted(true);
    this.literalText(start, end);
    if (isOutermost) this.calls.setPreformatted(false);
    return end;
  }

  private tagInSelect(isEnd: boolean): void {
    const { name } = this.tag.element;
    if (ALLOWED_IN_SELECT.has(name)) return;
    this.inSelect = false;
    this.undecided ||= !(isEnd && name === "select");
  }

  private foreignTag(isEnd: boolean): ForeignTagKind {
    const { tag, calls } = this;
    const kind = isEnd ? this.foreign.endTag(tag) : this.foreign.startTag(tag);
    this.undecided ||= kind === "undecided";
    if (kind !== "foreign" || this.templateDepth > 0) return kind;
    if (tag.element.name === "a") calls.followAnchors(true);
    else if (calls.isCollecting() && tag.name() === "text") calls.breakLine();
    return kind;
  }

  private endTag(): void {
    if (this.templateDepth === 0) this.followAnchors();
    else if (this.tag.element.name === "template") this.templateDepth--;
  }

  private followAnchors(): void {
    if (this.tag.element.traits & (ANCHOR | TABLE_PART)) this.calls.followAnchors(this.options.xml);
  }

  /** Gives the position at which markup goes on. */
  private startTag(after: number): number {
    const { tag, bytes } = this;
    const { name } = tag.element;
    if (this.templateDepth === 0 && this.options.stopAtMeta === undefined) this.noteStartTag(name);
    if (name === "meta" && this.options.stopAtMeta?.(tag)) return bytes.length;
    if (tag.selfClosing && this.options.xml) return after;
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
      case "pre":
      case "listing":
        // A line break directly after the start tag does not count.
        if (bytes[after] === RETURN) return after + (bytes[after + 1] === NEWLINE ? 2 : 1);
        return bytes[after] === NEWLINE ? after + 1 : after;
      case "xmp":
        return this.preformattedLiteral(after, rawTextEnd(bytes, after, name));
      case "plaintext":
        return this.preformattedLiteral(after, bytes.length);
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
    if (name === "link" || name === "meta" || name === "base" || name === "html") this.head.read(this.tag);
    else if (name === "frame" || name === "iframe") this.calls.addFrame();
    else if (name === "area") this.calls.addArea();
    else this.followAnchors();
  }

  private escapableText(name: string, start: number): number {
    const end = rawTextEnd(this.bytes, start, name);
    if (name === "textarea") {
      if (this.calls.isCollecting()) this.calls.appendDecoded(start, end);
    } else if (this.templateDepth === 0 && this.options.stopAtMeta === undefined) {
      const read = Math.min(end, start + MAX_TITLE_SOURCE_BYTES);
      this.head.title ??= lineOf(decodeText(this.bytes, start, read), MAX_TITLE_BYTES);
    }
    return end;
  }
}
