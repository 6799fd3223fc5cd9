import type { Page } from "../../../page/page.js";

const MAX_PAGE_OUTPUT_CHARACTERS = 16 * 2 ** 20;

/** The part of the RDF/JS data model that the parsers' results are read through. */
export interface RdfTerm {
  termType: string;
  value: string;
  language?: string;
  datatype?: { value: string };
}

export interface Statement {
  subject: RdfTerm;
  predicate: RdfTerm;
  object: RdfTerm;
}

const XSD_STRING = "http://www.w3.org/2001/XMLSchema#string";
const ABSOLUTE = /^[a-z][a-z0-9+.-]*:/i;
const LANGUAGE_TAG = /^[a-z]+(?:-[a-z0-9]+)*$/i;
const SHORT_ESCAPES: Record<string, string> = {
  '"': '\\"',
  "\\": "\\\\",
  "\n": "\\n",
  "\r": "\\r",
  "\t": "\\t",
};

function iri(value: string): string | undefined {
  const text = value.trim().replace(/\p{Cs}/gu, "\ufffd");
  return ABSOLUTE.test(text) ? `<${text.replace(/[\p{Cc}\s<>"{}|^`\\]/gu, encodeURIComponent)}>` : undefined;
}

function literal({ value, language = "", datatype }: RdfTerm): string {
  const escaped = value.replace(
    /["\\\p{Cc}\u2028\u2029]/gu,
    (character) =>
      SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0").toUpperCase()}`,
  );
  const tag = language.replaceAll("_", "-");
  if (tag !== "") return LANGUAGE_TAG.test(tag) ? `"${escaped}"@${tag}` : `"${escaped}"`;
  const type = datatype === undefined || datatype.value === XSD_STRING ? undefined : iri(datatype.value);
  return type === undefined ? `"${escaped}"` : `"${escaped}"^^${type}`;
}

/** One page's statements as N-Quads, with its URL as their graph. */
export class PageQuads {
  readonly #lines = new Set<string>();
  readonly #blanks = new Map<string, string>();
  readonly #graph: string | undefined;
  readonly #blankPrefix: string;
  #characters = 0;

  constructor(page: Page) {
    this.#graph = iri(page.url);
    // Blank nodes share one name space in a file, so each capture needs its own labels.
    this.#blankPrefix = `_:p${page.id}t${page.fetchedAt.getTime().toString(36)}n`;
  }

  /** `scope` keeps apart the blank nodes of different parsers. What N-Quads cannot express is dropped. */
  add(scope: string, { subject, predicate, object }: Statement): void {
    const terms = [
      this.#resource(scope, subject),
      predicate.termType === "NamedNode" ? iri(predicate.value) : undefined,
      object.termType === "Literal" ? literal(object) : this.#resource(scope, object),
    ];
    const line = `${terms.join(" ")} ${this.#graph} .\n`;
    this.#characters += line.length;
    if (this.#characters > MAX_PAGE_OUTPUT_CHARACTERS) {
      throw new Error(`its statements pass ${MAX_PAGE_OUTPUT_CHARACTERS} characters`);
    }
    if (!terms.includes(undefined)) this.#lines.add(line);
  }

  toString(): string {
    return [...this.#lines].join("");
  }

  #resource(scope: string, { termType, value }: RdfTerm): string | undefined {
    if (termType !== "BlankNode") return termType === "NamedNode" ? iri(value) : undefined;
    const key = `${scope} ${value}`;
    if (!this.#blanks.has(key)) this.#blanks.set(key, this.#blankPrefix + this.#blanks.size);
    return this.#blanks.get(key);
  }
}
