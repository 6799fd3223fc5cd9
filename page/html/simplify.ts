import { type Element, parseDocument, walk } from "./dom.js";
import { BLOCKS } from "./elements.js";
import { HIDDEN_FOREIGN } from "./foreign.js";

const HTML_NAMESPACE = "http://www.w3.org/1999/xhtml";
const HIDDEN_HTML = new Set(["script", "style", "template", "noembed", "noframes"]);
/** Their content is read in a special way, so a plain element stands in for them. */
const REPLACED = new Map(
  Object.entries({
    frameset: "div",
    plaintext: "pre",
    select: "div",
    textarea: "div",
    xmp: "pre",
    rp: "span",
    rt: "span",
  }),
);
const TEXT_HIDDEN = new Set(["iframe", "rp", "rt"]);

function escaped(text: string): string {
  return text.replace(/[&<"\r]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function simpleName({ tagName, namespaceURI }: Element): string {
  if (namespaceURI === HTML_NAMESPACE) return REPLACED.get(tagName) ?? tagName;
  if (tagName === "a") return "a";
  return tagName === "text" ? "div" : "span";
}

/**
 * The same page in markup that the scanner can always decide: parse5 builds the tree, and it is
 * written out with every tag closed and nothing foreign. So the rules for links and text exist once.
 */
export function simplify(html: Buffer): Buffer {
  const parts: string[] = [];
  // Misnested markup makes the parser copy elements. Copies share their attributes, which count once.
  const written = new Set<Element["attrs"]>();
  let hiddenDepth = 0;
  const hides = ({ tagName, namespaceURI }: Element): number =>
    Number(namespaceURI === HTML_NAMESPACE ? TEXT_HIDDEN.has(tagName) : HIDDEN_FOREIGN.has(tagName));
  // A hidden block must not break the line that it stands in.
  const nameOf = (element: Element): string =>
    hiddenDepth > 0 && BLOCKS.includes(simpleName(element)) ? "span" : simpleName(element);
  walk(parseDocument(html.toString()), {
    enter(element): boolean {
      if (element.namespaceURI === HTML_NAMESPACE && HIDDEN_HTML.has(element.tagName)) return false;
      if (simpleName(element) === "title") {
        parts.push(
          `<title>${element.childNodes.map((node) => ("value" in node ? escaped(node.value) : "")).join("")}</title>`,
        );
        return false;
      }
      parts.push(`<${nameOf(element)}`);
      for (const { name, prefix, value } of written.has(element.attrs) ? [] : element.attrs) {
        if (!prefix && !name.startsWith("=")) parts.push(` ${name}="${escaped(value)}"`);
      }
      written.add(element.attrs);
      // The scanner drops one line break after these start tags.
      parts.push(["pre", "listing"].includes(nameOf(element)) ? ">\n" : ">");
      hiddenDepth += hides(element);
      return true;
    },
    leave(element): void {
      hiddenDepth -= hides(element);
      // The end tag of a line break would be read as a second one.
      if (element.tagName !== "br") parts.push(`</${nameOf(element)}>`);
    },
    text(value): void {
      if (hiddenDepth === 0) parts.push(escaped(value));
    },
  });
  return Buffer.from(parts.join(""));
}
