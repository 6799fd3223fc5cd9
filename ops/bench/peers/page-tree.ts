// What a page says, read from a plain parse5 tree in the most direct way: the scanner's peer here, and its oracle in tests.
import { type DefaultTreeAdapterTypes as Dom, html as markup, parse } from "parse5";
import { BLOCKS } from "../../../page/html/elements.js";
import { HIDDEN_FOREIGN } from "../../../page/html/foreign.js";
import { refreshTarget } from "../../../page/html/head.js";
import { normalizeUrl } from "../../../page/url.js";

const HIDDEN = ["script", "style", "title", "iframe", "noembed", "noframes", "rp", "rt"];
const PREFORMATTED = ["pre", "listing", "xmp", "plaintext"];
const LINK_ATTRIBUTES: Record<string, string> = { area: "href", frame: "src", iframe: "src" };

export interface PageFacts {
  title: string;
  text: string;
  links: { url: string; anchor: string }[];
}

const isHtml = (element: Dom.Element): boolean => element.namespaceURI === markup.NS.HTML;
const oneLine = (text: string): string => text.replace(/[\t\n\f\r \0]+/g, " ").replace(/^ | $/g, "");

function attribute(element: Dom.Element, name: string): string | undefined {
  return element.attrs.find((each) => each.name === name && !each.prefix)?.value;
}

function elementsOf(parent: Dom.ParentNode): Dom.Element[] {
  return parent.childNodes.flatMap((node) => ("tagName" in node ? [node, ...elementsOf(node)] : []));
}

function hides(element: Dom.Element): boolean {
  return isHtml(element) ? HIDDEN.includes(element.tagName) : HIDDEN_FOREIGN.has(element.tagName);
}

/** A NUL, which no tree holds, marks the edges of blocks. Preformatted text is a block that starts with a lone surrogate. */
const AS_WRITTEN = "\ud800";

function textOf(node: Dom.Node, inPreformatted = false): string {
  if ("value" in node) return node.value;
  if (!("childNodes" in node) || ("tagName" in node && hides(node))) return "";
  const name = !("tagName" in node) ? "" : isHtml(node) ? node.tagName : node.tagName === "text" ? "div" : "";
  if (inPreformatted && name === "br") return "\n";
  const text = node.childNodes
    .map((child) => textOf(child, inPreformatted || PREFORMATTED.includes(name)))
    .join("");
  if (inPreformatted || !PREFORMATTED.includes(name)) return BLOCKS.includes(name) ? `\0${text}\0` : text;
  const lines = text.replaceAll("\r", "").replace(/\n?\0+/g, "\n");
  return `\0${AS_WRITTEN}${lines.replace(/^[\t\n\f ]*\n|[\t\n\f ]+$/g, "")}\0`;
}

function linkOf(element: Dom.Element): { href?: string; anchor: string } {
  if (element.tagName === "a")
    return { href: attribute(element, "href"), anchor: oneLine(textOf(element).replace(/\ud800/gu, "")) };
  if (!isHtml(element) || !Object.hasOwn(LINK_ATTRIBUTES, element.tagName)) return { anchor: "" };
  const alt = element.tagName === "area" ? attribute(element, "alt") : undefined;
  return { href: attribute(element, LINK_ATTRIBUTES[element.tagName]), anchor: oneLine(alt ?? "") };
}

export function factsFromTree(html: string, pageUrl: string): PageFacts {
  const document = parse(html, { scriptingEnabled: false });
  const elements = elementsOf(document);
  const named = (name: string): Dom.Element[] =>
    elements.filter((each) => each.tagName === name && isHtml(each));
  const [baseHref = ""] = named("base").flatMap((base) => attribute(base, "href") ?? []);
  const declared = URL.parse(baseHref, pageUrl);
  const base =
    declared === null || ["data:", "javascript:"].includes(declared.protocol) ? pageUrl : declared.href;
  const refreshes = named("meta")
    .filter((meta) => attribute(meta, "http-equiv")?.toLowerCase() === "refresh")
    .flatMap((meta) => refreshTarget(attribute(meta, "content") ?? "") ?? []);
  // The parser copies a misnested element, and the copies share its attributes.
  const seen = new Set<unknown>();
  const originals = elements.filter(({ attrs }) => !seen.has(attrs) && seen.add(attrs));
  const written = [...originals.map(linkOf), { href: refreshes.at(0), anchor: "" }];
  return {
    title: oneLine(
      named("title")[0]
        ?.childNodes.map((child) => textOf(child))
        .join("") ?? "",
    ),
    text: textOf(document)
      .split("\0")
      .map((block) => (/^\ud800/u.test(block) ? block.slice(1).replace(/^[\t\f ]+$/, "") : oneLine(block)))
      .filter(Boolean)
      .join("\n"),
    links: written.flatMap(({ href, anchor }) => {
      const url = href === undefined ? undefined : normalizeUrl(href, base);
      return url === undefined ? [] : [{ url, anchor }];
    }),
  };
}
