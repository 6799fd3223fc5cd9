// Streams the entries of a sitemap or feed out of its XML, in bounded memory.
import type { Tag } from "sax";
import { MAX_URL_LENGTH } from "../../page/url.js";
import { onDemand } from "../../runtime/on-demand.js";

const sax = onDemand<typeof import("sax")>("sax");

const MAX_XML_DEPTH = 64;
const CHUNK_CHARACTERS = 32 * 1024;
const MAX_FIELDS = 64;
const MAX_FIELD_LENGTH = 4 * MAX_URL_LENGTH;

/** For each root element that we read, the elements that hold one URL each. */
const ENTRIES = new Map([
  ["urlset", ["url", "sitemap", "pack"]],
  ["sitemapindex", ["sitemap"]],
  ["rss", ["item"]],
  ["rdf", ["item"]],
  ["feed", ["entry"]],
]);

/** An element that names one URL. Names are in lower case and without their namespace prefix. */
export interface XmlEntry {
  name: string;
  /** The text of its children by name, the first of each; its own text is under "". */
  fields: Map<string, string>;
  /** The `xml:base` values around it, outermost first. */
  bases: string[];
}

class Stop extends Error {}

function localName(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

/** Turns parser events into entries. It keeps one entry at a time, so memory does not follow the file. */
class EntryReader {
  /** The `xml:base` of each open element. */
  readonly #open: (string | undefined)[] = [];
  #entryNames: string[] | undefined;
  #entry: XmlEntry | undefined;
  #entryDepth = 0;
  #field: string | undefined;

  constructor(readonly onEntry: (entry: XmlEntry) => void) {}

  get complete(): boolean {
    return this.#entryNames !== undefined && this.#open.length === 0;
  }

  open({ name: qualified, attributes }: Tag): void {
    const name = localName(qualified);
    const depth = this.#open.push(attributes["xml:base"]);
    if (depth > MAX_XML_DEPTH) throw new Stop(`its elements nest deeper than ${MAX_XML_DEPTH}`);
    this.#entryNames ??= ENTRIES.get(name);
    if (this.#entryNames === undefined)
      throw new Stop(`it is <${name.slice(0, 40)}>, not a sitemap or a feed`);
    if (this.#entry !== undefined) {
      if (depth === this.#entryDepth + 1) this.#openField(this.#entry.fields, name, attributes);
    } else if (this.#entryNames.includes(name)) {
      const bases = this.#open.filter((base) => base !== undefined);
      this.#entry = { name, fields: new Map(), bases };
      this.#entryDepth = depth;
    }
  }

  text(text: string): void {
    const field = this.#open.length === this.#entryDepth ? "" : this.#field;
    if (this.#entry === undefined || field === undefined) return;
    const earlier = this.#entry.fields.get(field) ?? "";
    if (earlier.length <= MAX_FIELD_LENGTH) this.#entry.fields.set(field, earlier + text);
  }

  close(): void {
    if (this.#entry !== undefined && this.#open.length === this.#entryDepth) {
      this.onEntry(this.#entry);
      this.#entry = undefined;
    }
    this.#field = undefined;
    this.#open.pop();
  }

  #openField(
    fields: Map<string, string>,
    name: string,
    { href, rel = "alternate" }: Record<string, string>,
  ): void {
    if (fields.has(name) || fields.size >= MAX_FIELDS) return;
    if (href === undefined) this.#field = name;
    else if (rel === "alternate") fields.set(name, href);
  }
}

/**
 * Calls `onEntry` for each complete entry, until it returns false. Returns what is wrong with the document,
 * if anything. Loose XML is accepted; entities that a DOCTYPE declares are never expanded.
 */
export function readXmlEntries(xml: string, onEntry: (entry: XmlEntry) => boolean): string | undefined {
  const reader = new EntryReader((entry) => {
    if (!onEntry(entry)) throw new Stop();
  });
  const options = { lowercase: true, strictEntities: true, noscript: true };
  const parser = sax().parser(false, options);
  parser.onopentag = (tag) => reader.open(tag as Tag);
  parser.ontext = parser.oncdata = (text) => reader.text(text);
  parser.onclosetag = () => reader.close();
  parser.onerror = (error) => {
    throw new Stop(`its XML is malformed: ${error.message.split("\n", 1)[0]}`);
  };
  try {
    // The parser checks the size of its buffers between writes.
    for (let at = 0; at < xml.length; at += CHUNK_CHARACTERS)
      parser.write(xml.slice(at, at + CHUNK_CHARACTERS));
  } catch (error) {
    if (error instanceof Stop) return error.message || undefined;
    throw error;
  }
  return reader.complete ? undefined : "it ends early";
}
