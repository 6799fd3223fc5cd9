// A page as a light tree of its elements over its visible text, made in the scanner's one pass. It follows
// the HTML standard's tree building only as far as that decides which element a piece of text is in.
import { BLOCK } from "../html/constants.js";
import { ELEMENTS, type ElementType } from "../html/elements.js";
import type { Tag } from "../html/kernel.js";
import { Scanner } from "../html/scanner.js";
import { matchesAt } from "../html/syntax.js";
import { Declarations } from "./declarations.js";
import { hintsIn } from "./hints.js";

/** Deeper elements are left out, and their text goes to their parent. */
const MAX_DEPTH = 256;
/** A page with more elements or blocks has no outline. */
const MAX_ELEMENTS = 200_000;
const MAX_BLOCKS = 100_000;
/** Utility classes make long lists, whose start is enough. */
const MAX_CLASS_BYTES = 200;

/** The elements that have each role. `link` and `hidden` depend on attributes. */
const ROLE_ELEMENTS = {
  nav: "nav menu",
  header: "header",
  footer: "footer",
  aside: "aside",
  main: "main",
  article: "article",
  section: "section",
  form: "form fieldset search dialog",
  list: "ul ol dl",
  table: "table",
  figure: "figure figcaption",
  quote: "blockquote",
  code: "pre code listing xmp",
  control: "button label select textarea",
  noscript: "noscript video audio object canvas",
  details: "details",
  heading: "h1 h2 h3 h4 h5 h6",
  strong: "b strong",
  emphasis: "i em cite",
  small: "small address time",
  link: "",
  hidden: "",
};

export const ROLE_NAMES = Object.keys(ROLE_ELEMENTS);
/** A bit for each role. */
export const ROLE = Object.fromEntries(ROLE_NAMES.map((name, bit) => [name, 1 << bit])) as Record<
  keyof typeof ROLE_ELEMENTS,
  number
>;

/** By element number: whether it is one of these. */
function setOf(names: string): Uint8Array {
  const listed = names.split(" ");
  return Uint8Array.from(ELEMENTS, ({ name }) => Number(name !== "" && listed.includes(name)));
}

const ROLES_OF = Object.values(ROLE_ELEMENTS)
  .map(setOf)
  .reduce(
    (all, set, bit) => all.map((roles, number) => roles | (set[number] << bit)),
    new Int32Array(ELEMENTS.length),
  );
const NO_CONTENT = setOf(
  "area base body br col embed frame head hr html img input link meta script source style title track wbr svg math template",
);
const IMAGES = setOf("img svg iframe video");
const CONTROLS = setOf("input button select textarea");
const TABLE_PARTS = setOf("table tr td th caption");
const TABLES = setOf("table");
const BLOCK_LEVEL = Uint8Array.from(ELEMENTS, ({ traits }) => Number((traits & BLOCK) !== 0));
const FORMATTING = setOf("b big code em font i s small span strike strong tt u");
/** Their text is a form's value, which is never main text. */
const FIELDS = setOf("option optgroup select textarea");
const HEADINGS = setOf(ROLE_ELEMENTS.heading);
const KEEPS_PARAGRAPH = setOf("br button select option optgroup textarea rt rp");
const [ANCHOR, PARAGRAPH, PRE] = ["a", "p", "pre"].map((wanted) =>
  ELEMENTS.findIndex(({ name }) => name === wanted),
);

/** Start tags that end an open element of the `closed` kinds, unless one of `scope` is nearer. */
const IMPLIED_ENDS = [
  ["li", "li", "ul ol menu table"],
  ["dd dt", "dd dt", "dl table"],
  ["td th", "td th", "table"],
  ["tr", "tr", "table"],
  ["option optgroup", "option", "select"],
].map((sets) => sets.map(setOf));
const IMPLIED_END_OF = ELEMENTS.map(({ number }) => IMPLIED_ENDS.find(([starts]) => starts[number]));

export class Element {
  /** Its text is the bytes from `start` to `end` of the outline's, and may begin with white space. */
  end: number;
  readonly depth: number;
  /** Bits of `ROLE` and of `HINT_NAMES`. */
  roles: number;
  hints = 0;
  /** Its own roles and those of its ancestors. */
  allRoles = 0;
  /** A hash of its name and first class. */
  signature: number;
  /** Where its `href`, or for other elements than links its `class`, stands in the page. */
  valueStart = 0;
  valueEnd = 0;
  /** Images and form controls that are its children. */
  images = 0;
  controls = 0;

  constructor(
    /** Its place in `Outline.elements`. */
    readonly index: number,
    readonly type: ElementType,
    readonly parent: Element | undefined,
    readonly start: number,
  ) {
    this.end = start;
    this.depth = parent === undefined ? 0 : parent.depth + 1;
    this.roles = ROLES_OF[type.number];
    this.signature = type.number;
  }
}

/** The text between two block-level tags: a paragraph, a heading, a cell, a line that `<br>` ends. */
export class TextBlock {
  end = 0;
  /** Bytes of it that are in links, bold type, and code. */
  linkBytes = 0;
  strongBytes = 0;
  codeBytes = 0;
  links = 0;
  firstLink: Element | undefined;
  lastLink: Element | undefined;
  /** The roles and hints of the inline elements in it. */
  inlineRoles = 0;
  inlineHints = 0;

  constructor(
    public start: number,
    /** The innermost element that holds all of it. */
    public owner: Element,
    /** Images since the block before. */
    readonly imagesBefore: number,
    /** Only a single `<br>` parts it from the block before. */
    readonly followsLineBreak: boolean,
  ) {}
}

export interface Outline {
  /** The page in UTF-8. */
  html: Buffer;
  /** The visible text in UTF-8. */
  text: Buffer;
  title: string;
  base: string | undefined;
  declarations: Declarations;
  /** In document order, so a parent comes before its children. The first stands for the body. */
  elements: Element[];
  blocks: TextBlock[];
}

function commonAncestor(one: Element, other: Element): Element {
  let a = one;
  let b = other;
  while (a !== b) {
    if (a.depth > b.depth) a = a.parent as Element;
    else b = b.parent as Element;
  }
  return a;
}

/** The element itself if it is block-level, or else the nearest ancestor that is. */
export function blockAround(element: Element): Element {
  let around = element;
  while (around.parent !== undefined && !(around.type.traits & BLOCK)) around = around.parent;
  return around;
}

class OutlineBuilder {
  readonly elements = [new Element(0, ELEMENTS[0], undefined, 0)];
  readonly blocks: TextBlock[] = [];
  readonly declarations: Declarations;
  #current = this.elements[0];
  /** By element number: how many are open. */
  readonly #open = new Int32Array(ELEMENTS.length);
  #block: TextBlock | undefined;
  #textLength = 0;
  #images = 0;
  #followsLineBreak = false;
  #link: Element | undefined;

  constructor(
    private readonly html: Buffer,
    private readonly xml: boolean,
  ) {
    this.declarations = new Declarations(html);
  }

  get isFull(): boolean {
    return this.elements.length > MAX_ELEMENTS || this.blocks.length > MAX_BLOCKS;
  }

  readTag(tag: Tag, textLength: number, after: number): void {
    if (this.isFull) return;
    if (textLength > this.#textLength) this.#addText(textLength);
    const type = tag.element;
    // Line breaks and highlighting do not split a listing.
    if (type.traits & BLOCK && (type.number === PRE || this.#open[PRE] === 0)) {
      this.#followsLineBreak = this.#block !== undefined && type.name === "br";
      this.#block = undefined;
    }
    if (tag.isEnd) this.#endTag(type);
    else this.#startTag(tag, type, after);
  }

  finish(textLength: number): void {
    if (textLength > this.#textLength) this.#addText(textLength);
    for (let open: Element | undefined = this.#current; open !== undefined; open = open.parent)
      open.end = textLength;
  }

  #addText(end: number): void {
    const element = this.#current;
    if (FIELDS[element.type.number]) {
      this.#textLength = end;
      return;
    }
    let block = this.#block;
    if (block === undefined) {
      // One byte of white space parts it from the text before.
      block = new TextBlock(
        this.#textLength === 0 ? 0 : this.#textLength + 1,
        element,
        this.#images,
        this.#followsLineBreak,
      );
      this.#block = block;
      this.#images = 0;
      this.blocks.push(block);
    } else block.owner = commonAncestor(block.owner, element);
    const bytes = end - Math.max(block.start, this.#textLength);
    if (element.allRoles & ROLE.strong) block.strongBytes += bytes;
    if (element.allRoles & ROLE.code) block.codeBytes += bytes;
    if (this.#link !== undefined) {
      block.linkBytes += bytes;
      if (this.#link !== block.lastLink) block.links++;
      block.firstLink ??= this.#link;
      block.lastLink = this.#link;
    }
    if (!(element.type.traits & BLOCK)) {
      block.inlineRoles |= element.roles;
      block.inlineHints |= element.hints;
    }
    block.end = end;
    this.#textLength = end;
  }

  #startTag(tag: Tag, type: ElementType, after: number): void {
    const { number } = type;
    this.#images += IMAGES[number];
    this.#current.images += IMAGES[number];
    this.#current.controls += CONTROLS[number];
    if (NO_CONTENT[number]) this.declarations.readTag(tag, after);
    if (NO_CONTENT[number] || (this.xml && tag.selfClosing)) return;
    if (number === ANCHOR || (type.traits & BLOCK && !KEEPS_PARAGRAPH[number]))
      this.#endTag(ELEMENTS[number === ANCHOR ? ANCHOR : PARAGRAPH]);
    const implied = IMPLIED_END_OF[number];
    if (implied !== undefined) this.#close(this.#nearest(implied[1], implied[2]));
    const parent = this.#current;
    if (parent.depth === MAX_DEPTH) return;
    const element = new Element(this.elements.length, type, parent, this.#textLength);
    this.#readAttributes(element, tag);
    element.allRoles = parent.allRoles | element.roles;
    if (element.roles & ROLE.link) this.#link = element;
    this.elements.push(element);
    this.#open[number]++;
    this.#current = element;
  }

  #readAttributes(element: Element, tag: Tag): void {
    const { html } = this;
    const spans = tag.attributeSpans;
    for (let at = 0, last = 4 * tag.attributeCount; at < last; at += 4) {
      const name = spans[at];
      const start = spans[at + 2];
      const end = spans[at + 3];
      // The length of the name, and its first letter.
      switch (((spans[at + 1] - name) << 8) | html[name] | 0x20) {
        case 0x563:
          if (matchesAt(html, name, "class"))
            this.#readClass(element, start, Math.min(end, start + MAX_CLASS_BYTES));
          break;
        case 0x269:
          if (matchesAt(html, name, "id") && !HEADINGS[element.type.number])
            element.hints |= this.#idHints(start, end);
          break;
        case 0x468:
          if (element.type.number !== ANCHOR || !matchesAt(html, name, "href")) break;
          element.roles |= ROLE.link;
          element.valueStart = start;
          element.valueEnd = end;
          break;
        case 0x472:
          if (matchesAt(html, name, "role")) element.roles |= ariaRole(html, start, end);
          break;
        case 0x668:
          if (matchesAt(html, name, "hidden")) element.roles |= ROLE.hidden;
          break;
        case 0xb61:
          if (matchesAt(html, name, "aria-hidden") && matchesAt(html, start, "true"))
            element.roles |= ROLE.hidden;
          break;
        case 0x573:
          if (matchesAt(html, name, "style") && hidesElement(html, start, end)) element.roles |= ROLE.hidden;
          break;
        case 0x869:
          if (!matchesAt(html, name, "itemprop")) break;
          element.hints |= hintsIn(html, start, end);
          this.declarations.readElement(element.index, tag);
          break;
        case 0x864:
        case 0x372:
          if (
            matchesAt(html, name, "datetime") ||
            (matchesAt(html, name, "rel") && matchesAt(html, start, "author"))
          )
            this.declarations.readElement(element.index, tag);
      }
    }
  }

  /** A long id is mostly made from a heading's words, which say nothing of the layout. */
  #idHints(start: number, end: number): number {
    return end - start > 32 ? 0 : hintsIn(this.html, start, end);
  }

  #readClass(element: Element, start: number, end: number): void {
    const { html } = this;
    element.hints |= hintsIn(html, start, end);
    let hash = element.signature;
    for (let at = start; at < end && html[at] > 0x20; at++)
      if (html[at] > 0x39) hash = (Math.imul(hash, 31) + html[at]) | 0;
    element.signature = hash;
    if (element.type.number === ANCHOR) return;
    element.valueStart = start;
    element.valueEnd = end;
  }

  #endTag({ number, traits }: ElementType): void {
    if (number === ANCHOR) this.#link = undefined;
    if (HEADINGS[number]) this.#close(this.#nearest(HEADINGS, TABLE_PARTS));
    if (HEADINGS[number] || this.#open[number] === 0) return;
    // A formatting end tag closes no block, and only a table's own end tags reach out of a cell.
    const scope = TABLE_PARTS[number]
      ? TABLES
      : traits & BLOCK || !FORMATTING[number]
        ? TABLE_PARTS
        : BLOCK_LEVEL;
    let open = this.#current;
    while (open.parent !== undefined && open.type.number !== number && !scope[open.type.number])
      open = open.parent;
    if (open.parent !== undefined && open.type.number === number) this.#close(open);
  }

  /** The innermost open element of the `wanted` kinds, unless one of `scope` is nearer. */
  #nearest(wanted: Uint8Array, scope: Uint8Array): Element | undefined {
    for (let open = this.#current; open.parent !== undefined && !scope[open.type.number]; open = open.parent)
      if (wanted[open.type.number]) return open;
    return undefined;
  }

  /** Closes `element` and all that is open inside it. */
  #close(element: Element | undefined): void {
    if (element === undefined) return;
    for (let open = this.#current; open !== element.parent; open = open.parent as Element) {
      open.end = this.#textLength;
      this.#open[open.type.number]--;
      if (open === this.#link) this.#link = undefined;
    }
    this.#current = element.parent as Element;
  }
}

const ARIA_ROLES = Object.entries({
  navigation: ROLE.nav,
  menu: ROLE.nav,
  banner: ROLE.header,
  contentinfo: ROLE.footer,
  complementary: ROLE.aside,
  main: ROLE.main,
  article: ROLE.article,
  dialog: ROLE.form,
  search: ROLE.form,
  button: ROLE.control,
});

function ariaRole(html: Buffer, start: number, end: number): number {
  for (const [name, role] of ARIA_ROLES)
    if (end - start === name.length && matchesAt(html, start, name)) return role;
  return 0;
}

function hidesElement(html: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    if (html[at] !== 0x3a || !matchesAt(html, html[at + 1] === 0x20 ? at + 2 : at + 1, "none")) continue;
    if (at - start >= 7 && matchesAt(html, at - 7, "display")) return true;
  }
  return false;
}

/** `html` is UTF-8. The result is undefined for a page with too many elements or blocks. */
export function readOutline(html: Buffer, xml: boolean): Outline | undefined {
  const builder = new OutlineBuilder(html, xml);
  const onTag = (tag: Tag, textLength: number, after: number): void =>
    builder.readTag(tag, textLength, after);
  const scanner = new Scanner(html, { text: "page", xml, onTag }).scan();
  const { elements, blocks, declarations } = builder;
  if (builder.isFull) return undefined;
  const text = Buffer.from(scanner.text());
  builder.finish(text.length);
  return {
    html,
    text,
    title: scanner.head.title ?? "",
    base: scanner.head.base,
    declarations,
    elements,
    blocks,
  };
}
