// Sort-based inversion (Melnik, Raghavan, Yang and Garcia-Molina, "Building a distributed full-text index for
// the Web").
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { type Capture, isSuccess } from "../../page/capture.js";
import { type Content, readContent } from "../../page/content.js";
import { detectLanguage } from "../../page/language.js";
import { siteOf } from "../../page/url.js";
import {
  clip,
  KIND,
  MAX_TEXT_BYTES,
  MAX_TITLE_LENGTH,
  readableUrl,
  redirectOf,
  type ShardDocument,
  urlKey,
} from "../shards/schema.js";
import { TokenizerKernel } from "../words/kernel.js";
import { FIELD, valueTerm } from "../words/terms.js";
import { linkTermLines, writeFrames, writeRows } from "./run-file.js";

const RUN_DOCUMENTS = 2 ** 16;

/** Three files: `path` with ".pages", ".text" and ".links". */
export interface SortedRun {
  path: string;
  documents: number;
}

/** The processing and flushing phases of the pipeline: reads each page once, and writes sorted runs. */
export class RunBuilder {
  readonly #runs: SortedRun[] = [];
  #documents: ShardDocument[] = [];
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
    const document: ShardDocument = {
      row: [url, clip(content?.title ?? "", MAX_TITLE_LENGTH), redirect],
      key: urlKey(url),
      fetchedAt,
      firstSnapshot: this.snapshot,
      length: 0,
      titleLength: 0,
      kind,
    };
    if (content !== undefined && kind === KIND.page) this.#addTerms(document, capture, content);
    this.#text.endDocument(document.titleLength);
    this.#links.addLines(linkTermLines(url, redirect, content?.links ?? []));
    this.#links.endDocument();
    this.#documents.push(document);
    if (this.#text.isFull || this.#links.isFull || this.#documents.length === RUN_DOCUMENTS) this.#flush();
  }

  finish(): SortedRun[] {
    if (this.#documents.length > 0) this.#flush();
    return this.#runs;
  }

  #addTerms(document: ShardDocument, { url, type }: Capture, content: Content): void {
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

/** A run is written once it has this many tokens or its vocabulary this size, which bounds a thread's memory. */
const RUN_TOKENS = 2 ** 21;
const RUN_VOCABULARY_BYTES = 32 * 2 ** 20;

/** Gathers documents as term numbers, then sorts those into a run of postings. */
export class Inverter {
  documents = 0;
  readonly #kernel = new TokenizerKernel();
  readonly #calls = this.#kernel.calls;

  /** A vocabulary smaller than `keptBytes` is kept for the next run, which saves stemming its words again. */
  constructor(readonly keptBytes = 0.75 * RUN_VOCABULARY_BYTES) {}

  get isFull(): boolean {
    return this.#calls.tokenCount() >= RUN_TOKENS || this.#calls.vocabularyBytes() >= RUN_VOCABULARY_BYTES;
  }

  /** The position of the current document's next token. */
  get position(): number {
    return this.#calls.position();
  }

  /** Adds the words of a text, and tells how many were not stop words. */
  addWords(text: Uint8Array | string, field: "text" | "url" = "text"): number {
    return this.#calls.addWords(this.#kernel.load(text), field === "url" ? 1 : 0);
  }

  /** Adds each line as one term. Every line ends in a newline, and none holds a NUL. */
  addLines(lines: Uint8Array | string): void {
    this.#calls.addLines(this.#kernel.load(lines));
  }

  /** Leaves more positions empty than a phrase can span. */
  addBreak(): void {
    this.#calls.addEmptyPosition();
    this.#calls.addEmptyPosition();
  }

  endDocument(titleLength = 0): void {
    this.#calls.endDocument(titleLength);
    this.documents++;
  }

  /** Writes the sorted run, in which documents are numbered from 0, and starts the next. */
  flush(path: string): void {
    this.#calls.sortRun();
    writeFrames(path, this.#frames());
    this.#calls.clearDocuments();
    this.documents = 0;
    if (this.#calls.vocabularyBytes() >= this.keptBytes) this.#calls.forgetTerms();
  }

  *#frames(): Generator<Uint8Array> {
    for (let length = this.#calls.nextFrame(); length > 0; length = this.#calls.nextFrame()) {
      const address = this.#calls.frameAddress();
      yield this.#kernel.memory.subarray(address, address + length);
    }
  }
}
