import { usageError } from "../runtime/errors.js";
import { type CaptureRecord, formatDigest, type Truncation } from "./capture.js";
import { type Content, decodeCapture, isHtml, readContent } from "./content.js";
import { type Header, headerValue } from "./headers.js";
import { type Document, parseDocument } from "./html/dom.js";
import { detectLanguage } from "./language.js";
import { countWords, MainContent } from "./main-text/main-content.js";

export interface PageLink {
  url: string;
  anchor: string;
}

/** A capture as JSON. */
export interface RecordJson {
  id: string;
  url: string;
  /** ISO 8601. */
  fetchedAt: string;
  status: number;
  type: string;
  size: number;
  digest: string;
  /** Only for the answer to a request other than GET. */
  method?: string;
}

/** A capture as programs read it. Methods compute on first use, and keep their result. */
export class Page {
  readonly url: string;
  readonly status: number;
  /** The MIME type without parameters, or "". */
  readonly type: string;
  /** Bytes in the body. */
  readonly size: number;
  /** Set only in a stream that asked for it. */
  readonly pagerank: number | undefined;
  readonly #record: CaptureRecord;
  readonly #body: Uint8Array | undefined;
  #content: Content | undefined;
  #mainContent: MainContent | undefined;
  #html: string | undefined;
  #text: string | undefined;
  #links: PageLink[] | undefined;
  #dom: Document | undefined;

  /** @internal `body` is undefined where only records were asked for. */
  constructor(record: CaptureRecord, body: Uint8Array | undefined, pagerank?: number) {
    this.pagerank = pagerank;
    this.url = record.url;
    this.status = record.status;
    this.type = record.type;
    this.size = record.size;
    this.#record = record;
    this.#body = body;
  }

  get id(): string {
    return this.#record.id;
  }

  get fetchedAt(): Date {
    return new Date(this.#record.fetchedAt);
  }

  /** "sha1:BASE32" of the body. */
  get digest(): string {
    return formatDigest(this.#record.digest);
  }

  /** As received: in order, with repeats. */
  get headers(): readonly Header[] {
    return this.#record.headers;
  }

  /** Why the body is incomplete, if it is. */
  get truncated(): Truncation | undefined {
    return this.#record.truncated;
  }

  /** The request's method. Only an imported capture can answer another than GET, and it is never a page. */
  get method(): string {
    return this.#record.method ?? "GET";
  }

  get body(): Uint8Array {
    if (this.#body !== undefined) return this.#body;
    throw usageError("no_body", `${this.url} was read without its body; ask for bodies to use it`);
  }

  /** @internal The stored record, with its time in milliseconds and its digest as bytes. */
  get record(): CaptureRecord {
    return this.#record;
  }

  /** The first value of a header, whatever the case of its name. */
  header(name: string): string | undefined {
    return headerValue(this.headers, name.toLowerCase());
  }

  /** The body decoded as a browser would decode it. */
  html(): string {
    this.#html ??= decodeCapture(this).bytes.toString();
    return this.#html;
  }

  /** The visible text of HTML, a line for each block; plain text as it is; otherwise "". */
  text(): string {
    this.#text ??= new TextDecoder("utf-8", { ignoreBOM: true }).decode(this.#read().textBytes);
    return this.#text;
  }

  /** The page's content without menus, footers, banners and related links, a line for each block. Plain text is given as it is. */
  mainText(): string {
    return this.#main().text();
  }

  /** The same content as Markdown, with its headings, lists, tables, code, quotations and links. */
  markdown(): string {
    return this.#main().markdown();
  }

  /** The author that the page states. Several are joined by commas. */
  author(): string | null {
    return this.#main().byline()?.author() ?? null;
  }

  /** When the page says that it was published, in ISO 8601: a day, with a time and zone if it states them. */
  publishedAt(): string | null {
    return this.#main().byline()?.publishedAt() ?? null;
  }

  /** The number of words in `mainText()`. */
  words(): number {
    return countWords(this.mainText());
  }

  title(): string {
    return this.#read().title;
  }

  /** Links to http(s) URLs in source order: absolute, normalised, and with repeats. */
  links(): PageLink[] {
    this.#links ??= readContent(this, { links: true }).links.map(({ url, anchor }) => ({ url, anchor }));
    return this.#links;
  }

  /** The ISO 639 code of the text's language, or "". */
  language(): string {
    return detectLanguage(this.#read());
  }

  /** The parse5 document, as a browser without scripts builds it. It is empty unless the page is HTML. */
  dom(): Document {
    this.#dom ??= parseDocument(isHtml(this) ? this.html() : "");
    return this.#dom;
  }

  toJSON(): RecordJson {
    const { id, url, fetchedAt, status, type, size, digest, method } = this;
    return {
      id,
      url,
      fetchedAt: fetchedAt.toISOString(),
      status,
      type,
      size,
      digest,
      ...(method !== "GET" && { method }),
    };
  }

  #main(): MainContent {
    this.#mainContent ??= new MainContent(this);
    return this.#mainContent;
  }

  #read(): Content {
    this.#content ??= readContent(this, { text: true });
    return this.#content;
  }
}
