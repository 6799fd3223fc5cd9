import type { DefaultTreeAdapterMap, DefaultTreeAdapterTypes, Token } from "parse5";
import { onDemand } from "../../runtime/on-demand.js";

export type Document = DefaultTreeAdapterTypes.Document;
export type Element = DefaultTreeAdapterTypes.Element;
export type Node = DefaultTreeAdapterTypes.Node;
type ParentNode = DefaultTreeAdapterTypes.ParentNode;
type Parse5 = typeof import("parse5");

/** Deeper elements become siblings, as they do in Chromium. */
export const MAX_DEPTH = 512;
const MAX_REOPENED_ELEMENTS = 100_000;

const parse5 = onDemand<Parse5>("parse5");
let parse: ((html: string) => Document) | undefined;

/** The tree that a browser without scripts builds. Time and memory stay linear in the input, whatever it is. */
export function parseDocument(html: string): Document {
  parse ??= boundedParser(parse5());
  return parse(html);
}

function boundedParser({ Parser, Token, html }: Parse5): (text: string) => Document {
  class BoundedParser extends Parser<DefaultTreeAdapterMap> {
    #reopened = 0;

    // Many steps of tree building search the open elements, which is quadratic unless they are few.
    override onStartTag(token: Token.TagToken): void {
      const { openElements } = this;
      if (openElements.stackTop + 1 >= MAX_DEPTH) {
        const tagName = (openElements.current as Element).tagName.toLowerCase();
        this.onEndTag({ ...token, type: Token.TokenType.END_TAG, tagName, tagID: html.getTagID(tagName) });
      }
      if (openElements.stackTop < 2 * MAX_DEPTH) super.onStartTag(token);
    }

    // Each new paragraph copies every unclosed formatting element, so a small page could make millions.
    override _reconstructActiveFormattingElements(): void {
      if (this.#reopened > MAX_REOPENED_ELEMENTS) return;
      const before = this.openElements.stackTop;
      super._reconstructActiveFormattingElements();
      this.#reopened += this.openElements.stackTop - before;
    }
  }

  return (text) => BoundedParser.parse<DefaultTreeAdapterMap>(text, { scriptingEnabled: false });
}

export interface TreeVisitor {
  /** Answers whether to go on to the element's children and to `leave`. */
  enter(element: Element): boolean;
  leave(element: Element): void;
  text(value: string): void;
}

/** Visits a tree in document order, without recursion. Template contents are not part of it. */
export function walk(root: ParentNode, visitor: TreeVisitor): void {
  const path = [{ parent: root, next: 0 }];
  while (path.length > 0) {
    const step = path[path.length - 1];
    const node = step.parent.childNodes[step.next++];
    if (node === undefined) {
      path.pop();
      if (path.length > 0) visitor.leave(step.parent as Element);
    } else if ("value" in node) visitor.text(node.value);
    else if ("tagName" in node && visitor.enter(node)) path.push({ parent: node, next: 0 });
  }
}
