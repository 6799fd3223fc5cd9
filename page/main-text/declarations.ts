import type { Tag } from "../html/kernel.js";
import { scriptEnd } from "../html/syntax.js";

const MAX_DECLARATIONS = 500;

/** An element in the body that marks a value: by `itemprop`, by `rel="author"`, or as a `<time>`. */
export interface MarkedElement {
  index: number;
  /** In lower case; "" for a plain `<time>`. */
  property: string;
  /** From `datetime` or `content`. Without one, the element's text is the value. */
  value: string | undefined;
}

/** What a page states about itself in meta tags, JSON-LD and microdata, as written. */
export class Declarations {
  /** By lower-case `name`, `property` or `itemprop`: the first content that is not empty. */
  readonly meta = new Map<string, string>();
  readonly marked: MarkedElement[] = [];
  /** Where each JSON-LD script's content starts. */
  readonly #scripts: number[] = [];

  constructor(private readonly html: Buffer) {}

  /** Takes note of a meta or script start tag, which ends before `after`. Others are ignored. */
  readTag(tag: Tag, after: number): void {
    const { name } = tag.element;
    if (name === "meta" && this.meta.size < MAX_DECLARATIONS) {
      const key = (
        tag.attribute("property") ??
        tag.attribute("name") ??
        tag.attribute("itemprop")
      )?.toLowerCase();
      const content = key === undefined || this.meta.has(key) ? undefined : tag.attribute("content")?.trim();
      if (content) this.meta.set(key as string, content);
    } else if (name === "script" && this.#scripts.length < MAX_DECLARATIONS) {
      if (tag.attribute("type")?.toLowerCase() === "application/ld+json") this.#scripts.push(after);
    }
  }

  readElement(index: number, tag: Tag): void {
    if (this.marked.length === MAX_DECLARATIONS || this.marked.at(-1)?.index === index) return;
    const property = (tag.attribute("itemprop") ?? tag.attribute("rel") ?? "").toLowerCase();
    this.marked.push({ index, property, value: tag.attribute("datetime") ?? tag.attribute("content") });
  }

  /** The text of each JSON-LD script. */
  jsonLd(): string[] {
    return this.#scripts.map((start) => this.html.toString("utf8", start, scriptEnd(this.html, start)));
  }
}
