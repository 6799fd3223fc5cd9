// RDFa and microdata. Their parsers are fed from our tree, which is the one that browsers build, and bounded in depth.
import { MicrodataRdfParser } from "microdata-rdf-streaming-parser";
import { RdfaParser } from "rdfa-streaming-parser";
import { type Document, type Element, walk } from "../../../page/html/dom.js";
import type { Statement } from "./quads.js";

/** Both syntaxes can refer to other elements, which a page could use to multiply the work without end. */
const MAX_ELEMENT_VISITS = 500_000;
/** The RDFa parser copies all prefixes at each element that declares one. */
const MAX_PREFIXES = 100;

export type Syntax = "RDFa" | "microdata";

function attributesOf({ attrs }: Element): Record<string, string> {
  // Roles describe widgets; with them every menu would become a statement.
  const kept = attrs.filter(({ name }) => name !== "role");
  return Object.fromEntries(
    kept.map(({ prefix, name, value }) => [prefix ? `${prefix}:${name}` : name, value]),
  );
}

function declaredPrefixes(attributes: Record<string, string>): string[] {
  const namespaces = Object.keys(attributes).filter((name) => name.startsWith("xmlns"));
  return [...namespaces, ...(attributes.prefix?.split(/\s+/).filter((word) => word.endsWith(":")) ?? [])];
}

/** Which syntax an attribute shows to be in use, if any. */
export function syntaxOf({ name, value }: Element["attrs"][number]): Syntax | undefined {
  if (name === "itemscope") return "microdata";
  const isRelation = (name === "rel" || name === "rev") && value.includes(":");
  return isRelation || ["property", "typeof", "vocab", "about"].includes(name) ? "RDFa" : undefined;
}

export function readAttributes(
  syntax: Syntax,
  document: Document,
  baseIRI: string,
  emit: (statement: Statement) => void,
): void {
  const parser =
    syntax === "RDFa" ? new RdfaParser({ baseIRI, profile: "html" }) : new MicrodataRdfParser({ baseIRI });
  // Taking statements as they are made lets `emit` stop the parser by throwing.
  parser.push = (statement: Statement): boolean => {
    emit(statement);
    return true;
  };
  const open = parser.onTagOpen.bind(parser);
  const prefixes = new Set<string>();
  let visits = 0;
  parser.onTagOpen = (name, attributes): void => {
    if (++visits > MAX_ELEMENT_VISITS) throw new Error(`it visits over ${MAX_ELEMENT_VISITS} elements`);
    if (syntax === "RDFa") for (const prefix of declaredPrefixes(attributes)) prefixes.add(prefix);
    if (prefixes.size > MAX_PREFIXES) throw new Error(`it declares over ${MAX_PREFIXES} prefixes`);
    open(name, attributes);
  };
  walk(document, {
    enter(element): boolean {
      if (["base", "script", "style"].includes(element.tagName)) return false;
      parser.onTagOpen(element.tagName, attributesOf(element));
      return true;
    },
    leave: () => parser.onTagClose(),
    text: (value) => parser.onText(value),
  });
  parser.onEnd();
}
