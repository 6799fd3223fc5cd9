import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { type Capture, isSuccess } from "../../page/capture.js";
import { type Content, readContent } from "../../page/content.js";
import { detectLanguage } from "../../page/language.js";
import { siteOf } from "../../page/url.js";
import { clip, MAX_TEXT_BYTES, MAX_TITLE_LENGTH, readableUrl, redirectOf } from "../shards/indexed.js";
import { type Document, KIND, urlKey } from "../shards/rows.js";
import { FIELD, valueTerm } from "../words/terms.js";
import { Inverter } from "./inverter.js";
import { mentionLines } from "./mentions.js";
import { writeRows } from "./run-file.js";

const RUN_DOCUMENTS = 2 ** 16;

/** Three files: `path` with ".pages", ".text" and ".links". */
export interface Run {
  path: string;
  documents: number;
}

/** The processing and flushing phases of the pipeline: reads each page once, and writes sorted runs. */
export class RunBuilder {
  readonly #runs: Run[] = [];
  #documents: Document[] = [];
  readonly #text = new Inverter();
  readonly #links = new Inverter(0);

  constructor(
    readonly directory: string,
    readonly snapshot: number,
  ) {}

  /** Takes a page or a redirect. */
  add(capture: Capture): void {
    const { url, fetchedAt } = capture;
    const content = isSuccess(capture.status)
      ? readContent(capture, { text: "borrowed", links: true })
      : undefined;
    const kind = content === undefined ? KIND.redirect : content.noindex ? KIND.noindex : KIND.page;
    const redirect = redirectOf(capture);
    const document: Document = {
      row: [url, clip(content?.title ?? "", MAX_TITLE_LENGTH), redirect],
      key: urlKey(url),
      fetchedAt,
      born: this.snapshot,
      length: 0,
      titleLength: 0,
      kind,
    };
    if (content !== undefined && kind === KIND.page) this.#addTerms(document, capture, content);
    this.#text.endDocument(document.titleLength);
    this.#links.addLines(mentionLines(url, redirect, content?.links ?? []));
    this.#links.endDocument();
    this.#documents.push(document);
    if (this.#text.isFull || this.#links.isFull || this.#documents.length === RUN_DOCUMENTS) this.#flush();
  }

  finish(): Run[] {
    if (this.#documents.length > 0) this.#flush();
    return this.#runs;
  }

  #addTerms(document: Document, { url, type }: Capture, content: Content): void {
    const inverter = this.#text;
    document.length = inverter.addWords(document.row[1]);
    document.titleLength = inverter.position;
    inverter.addBreak();
    document.length += inverter.addWords(content.textBytes.subarray(0, MAX_TEXT_BYTES));
    inverter.addWords(readableUrl(url), "url");
    const values = [
      valueTerm(FIELD.site, siteOf(url)),
      valueTerm(FIELD.type, type),
      valueTerm(FIELD.lang, detectLanguage(content)),
    ];
    inverter.addLines(Buffer.from(`${values.join("\n")}\n`, "latin1"));
  }

  #flush(): void {
    const path = join(this.directory, randomUUID());
    writeRows(`${path}.pages`, this.#documents);
    this.#text.flush(`${path}.text`);
    this.#links.flush(`${path}.links`);
    this.#runs.push({ path, documents: this.#documents.length });
    this.#documents = [];
  }
}
