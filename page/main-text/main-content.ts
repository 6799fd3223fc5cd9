// A page's main content: its outline is read, a model chooses among its blocks, and they are written as text or Markdown.
import { decodeCapture, isHtml, type Readable, readContent, XHTML } from "../content.js";
import { LinkResolver } from "../html/links.js";
import { Byline } from "./byline.js";
import { BlockFeatures } from "./features.js";
import { escapeMarkdown, markdownOf } from "./markdown.js";
import { chooseBlocks, type Model } from "./model.js";
import { type Outline, readOutline } from "./outline.js";
import { type Passage, passagesOf, plainText } from "./passages.js";

const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}`;
const LETTERS = String.raw`(?:(?![${UNSPACED}])[\p{L}\p{M}\p{N}_]){1,1000}`;
const WORD = new RegExp(`[${UNSPACED}]|${LETTERS}(?:['’]${LETTERS})?`, "gu");

/** Runs of letters and digits. In Chinese and Japanese, which have no spaces, each character counts. */
export function countWords(text: string): number {
  let count = 0;
  for (WORD.lastIndex = 0; WORD.test(text); ) count++;
  return count;
}

/** Depends on the capture alone. A page that is not HTML, or is too large for an outline, gives its plain text. */
export class MainContent {
  readonly #capture: Readable;
  readonly #model: Model | undefined;
  readonly #page: { outline: Outline; features: BlockFeatures; encoding: string } | undefined;
  #passages: Passage[] | undefined;
  #text: string | undefined;
  #markdown: string | undefined;
  #byline: Byline | undefined;

  /** `model` takes the place of the shipped one, to measure a newly trained model. */
  constructor(capture: Readable, model?: Model) {
    this.#capture = capture;
    this.#model = model;
    if (!isHtml(capture)) return;
    const { bytes, encoding } = decodeCapture(capture);
    const outline = readOutline(bytes, capture.type === XHTML);
    this.#page = outline && { outline, features: new BlockFeatures(outline), encoding };
  }

  text(): string {
    this.#text ??=
      this.#page === undefined
        ? new TextDecoder("utf-8", { ignoreBOM: true }).decode(
            readContent(this.#capture, { text: true }).textBytes,
          )
        : plainText(this.#page.outline, this.#chosen(this.#page));
    return this.#text;
  }

  markdown(): string {
    const page = this.#page;
    this.#markdown ??=
      page === undefined
        ? escapeMarkdown(this.text())
        : markdownOf(
            page.outline,
            this.#chosen(page),
            new LinkResolver(this.#capture.url, page.outline.base, page.encoding).base,
          );
    return this.#markdown;
  }

  byline(): Byline | undefined {
    this.#byline ??= this.#page && new Byline(this.#page.outline, this.#page.features.headline);
    return this.#byline;
  }

  #chosen({ outline, features }: { outline: Outline; features: BlockFeatures }): Passage[] {
    this.#passages ??= passagesOf(outline, chooseBlocks(features, this.#model));
    return this.#passages;
  }
}
