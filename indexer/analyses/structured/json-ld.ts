import { JsonLdParser } from "jsonld-streaming-parser";
import { quote } from "../../../runtime/errors.js";
import type { Statement } from "./quads.js";

const MAX_JSON_VALUES = 20_000;
const MAX_JSON_DEPTH = 32;

const SCHEMA_ORG = /^https?:\/\/(?:www\.)?schema\.org(?:\/|\/docs\/jsonldcontext\.json(?:ld)?)?$/;
const URL_PROPERTIES =
  "url sameAs image logo contentUrl embedUrl thumbnailUrl mainEntityOfPage license".split(" ");

/** Stands in for the context that nearly all JSON-LD on the web names. */
const SCHEMA_ORG_CONTEXT = {
  "@vocab": "http://schema.org/",
  schema: "http://schema.org/",
  id: "@id",
  type: "@type",
  ...Object.fromEntries(
    URL_PROPERTIES.map((name) => [name, { "@id": `http://schema.org/${name}`, "@type": "@id" }]),
  ),
};

/** Nothing is ever fetched: a page must not make the repository send requests. */
const documentLoader = {
  async load(url: string): Promise<{ "@context": object }> {
    if (SCHEMA_ORG.test(url)) return { "@context": structuredClone(SCHEMA_ORG_CONTEXT) };
    throw new Error(`the remote context ${quote(url)} is not fetched`);
  },
};

/** Pages often wrap their JSON in a comment or a CDATA section, break a line inside a string, or leave a comma. */
function parseLeniently(script: string): unknown {
  try {
    return JSON.parse(script);
  } catch {
    const text = script.replace("<![CDATA[", "").replace(/[\t\n\r]/g, " ");
    const start = text.search(/\{|\[ *\{/);
    const end = text[start] === "{" ? text.lastIndexOf("}") : text.indexOf("]", text.lastIndexOf("}"));
    return JSON.parse(text.slice(start, end + 1).replace(/("(?:[^"\\]+|\\.)*"?)|,(?= *[\]}])/g, "$1"));
  }
}

/** Reads the script elements of one page, which share a limit on their size. */
export class JsonLdReader {
  #values = 0;

  constructor(readonly baseIRI: string) {}

  /** Throws if the script is invalid or too large. */
  async statements(script: string): Promise<Statement[]> {
    const json = parseLeniently(script);
    this.#checkSize(json);
    const parser = new JsonLdParser({ baseIRI: this.baseIRI, documentLoader });
    const statements: Statement[] = [];
    await new Promise((resolve, reject) => {
      parser.on("data", (statement: Statement) => statements.push(statement));
      parser.on("error", reject).on("end", resolve).end(JSON.stringify(json));
    });
    return statements;
  }

  #checkSize(json: unknown): void {
    let level = [json];
    for (let depth = 0; level.length > 0; depth++) {
      this.#values += level.length;
      if (depth > MAX_JSON_DEPTH) throw new Error(`it nests deeper than ${MAX_JSON_DEPTH}`);
      if (this.#values > MAX_JSON_VALUES) throw new Error(`the page has over ${MAX_JSON_VALUES} values`);
      level = level.flatMap((value) =>
        typeof value === "object" && value !== null ? Object.values(value) : [],
      );
    }
  }
}
