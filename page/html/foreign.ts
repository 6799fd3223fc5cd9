// Follows foreign content, which is the HTML standard's term for SVG and MathML inside HTML.
import type { Tag } from "./kernel.js";

/** SVG and MathML elements whose text is not shown. */
export const HIDDEN_FOREIGN = new Set(
  "annotation annotation-xml desc metadata script style title".split(" "),
);
/** Those in which a start tag may be HTML again. */
const INTEGRATION_POINTS = new Set("annotation-xml desc foreignobject mi mn mo ms mtext title".split(" "));
const MAX_DEPTH = 256;

/**
 * What a tag inside SVG or MathML turned out to be: part of it, HTML that ends it, or something
 * that depends on the tree around it.
 */
export type ForeignTagKind = "foreign" | "html" | "undecided";

/** The open SVG and MathML elements. Among them no element has raw text, and CDATA sections count. */
export class ForeignContent {
  private readonly open: string[] = [];
  private hiddenCount = 0;

  get isOpen(): boolean {
    return this.open.length > 0;
  }

  get hidesText(): boolean {
    return this.hiddenCount > 0;
  }

  get isAtIntegrationPoint(): boolean {
    return INTEGRATION_POINTS.has(this.open.at(-1) ?? "");
  }

  startTag(tag: Tag): ForeignTagKind {
    const name = tag.name();
    const { open } = this;
    if (this.isAtIntegrationPoint || name === "font" || open.length === MAX_DEPTH) {
      return this.leave("undecided");
    }
    if (tag.element.endsForeign) return this.leave("html");
    if (!tag.selfClosing) {
      open.push(name);
      if (HIDDEN_FOREIGN.has(name)) this.hiddenCount++;
    }
    return "foreign";
  }

  endTag(tag: Tag): ForeignTagKind {
    const index = this.open.lastIndexOf(tag.name());
    if (index < 0) return this.leave("undecided");
    this.closeFrom(index);
    return "foreign";
  }

  private leave(kind: ForeignTagKind): ForeignTagKind {
    this.closeFrom(0);
    return kind;
  }

  private closeFrom(index: number): void {
    while (this.open.length > index) if (HIDDEN_FOREIGN.has(this.open.pop() ?? "")) this.hiddenCount--;
  }
}
