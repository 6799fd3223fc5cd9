import { isHtml } from "../../../page/content.js";
import { type Document, type Element, walk } from "../../../page/html/dom.js";
import type { Page } from "../../../page/page.js";
import { errorMessage } from "../../../runtime/errors.js";
import { JsonLdReader } from "./json-ld.js";
import { PageQuads } from "./quads.js";
import { readAttributes, type Syntax, syntaxOf } from "./rdfa-microdata.js";

const MAX_STRUCTURED_PAGE_BYTES = 8 * 2 ** 20;
const MAX_JSON_LD_SCRIPTS = 1000;

/** Building a tree is slow, and a page that lacks all of these needs none. */
const MAY_HAVE_DATA =
  /ld\+json|itemscope|[\s"'/](?:(?:property|typeof|vocab|about)\s*=|re[lv]\s*=\s*(?:["'][^"'<>=:]*|[^\s"'<>=:]+):)/i;

export interface StructuredData {
  /** N-Quads, with the page as the graph. */
  quads: string;
  /** What could not be read. The rest of the page still counts. */
  problems: string[];
}

interface Survey {
  base?: string;
  scripts: string[];
  syntaxes: Set<Syntax>;
}

function survey(document: Document): Survey {
  const found: Survey = { scripts: [], syntaxes: new Set() };
  const enter = ({ tagName, attrs, childNodes: [child] }: Element): boolean => {
    for (const attribute of attrs) {
      const { name, value } = attribute;
      const syntax = syntaxOf(attribute);
      if (syntax !== undefined) found.syntaxes.add(syntax);
      if (tagName === "base" && name === "href") found.base ??= value;
      const isJsonLd = tagName === "script" && name === "type" && /^\s*application\/ld\+json/i.test(value);
      if (isJsonLd && child !== undefined && "value" in child && child.value.trim() !== "")
        found.scripts.push(child.value);
    }
    return true;
  };
  walk(document, { enter, leave() {}, text() {} });
  return found;
}

/** A page's RDFa, JSON-LD and microdata. It never throws on bad input, and never fetches anything. */
export async function structuredData(page: Page): Promise<StructuredData> {
  if (!isHtml(page) || !MAY_HAVE_DATA.test(page.html())) return { quads: "", problems: [] };
  if (page.size > MAX_STRUCTURED_PAGE_BYTES) {
    return { quads: "", problems: [`the page is over ${MAX_STRUCTURED_PAGE_BYTES} bytes`] };
  }
  const { base: href = "", scripts, syntaxes } = survey(page.dom());
  const base = URL.parse(href, page.url)?.href ?? page.url;
  const quads = new PageQuads(page);
  const jsonLd = new JsonLdReader(base);
  const problems: string[] = [];
  const attempt = async (what: string, read: () => Promise<void> | void): Promise<void> => {
    try {
      await read();
    } catch (error) {
      problems.push(`${what}: ${errorMessage(error).slice(0, 300)}`);
    }
  };
  if (scripts.length > MAX_JSON_LD_SCRIPTS) problems.push(`JSON-LD: over ${MAX_JSON_LD_SCRIPTS} scripts`);
  for (const [index, script] of scripts.slice(0, MAX_JSON_LD_SCRIPTS).entries()) {
    await attempt("JSON-LD", async () => {
      for (const statement of await jsonLd.statements(script)) quads.add(`script ${index}`, statement);
    });
  }
  for (const syntax of syntaxes) {
    await attempt(syntax, () =>
      readAttributes(syntax, page.dom(), base, (statement) => quads.add(syntax, statement)),
    );
  }
  return { quads: quads.toString(), problems };
}
