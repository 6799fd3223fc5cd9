// A page's main content: its outline is read, a model chooses among its blocks, and they are written as text or Markdown.
import { decodeCapture, isHtml, type Readable, readContent, XHTML } from "../content.js";
import { LinkResolver } from "../html/links.js";
import { Byline } from "./byline.js";
import { Layout } from "./layout.js";
import { escapeMarkdown, markdownOf } from "./markdown.js";
import { chooseBlocks, type Model } from "./model.js";
import { readOutline } from "./outline.js";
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
  readonly #layout: Layout | undefined;
  readonly #encoding: string = "";
  #passages: Passage[] | undefined;
  #text: string | undefined;
  #markdown: string | undefined;
  #byline: Byline | undefined;

  /** `model` takes the place of the shipped one, to measure a newly trained model. */
  constructor(
    private readonly capture: Readable,
    private readonly model?: Model,
  ) {
    if (!isHtml(capture)) return;
    const { bytes, encoding } = decodeCapture(capture);
    const outline = readOutline(bytes, capture.type === XHTML);
    this.#layout = outline && new Layout(outline);
    this.#encoding = encoding;
  }

  text(): string {
    const layout = this.#layout;
    this.#text ??=
      layout === undefined
        ? new TextDecoder("utf-8", { ignoreBOM: true }).decode(
            readContent(this.capture, { text: true }).textBytes,
          )
        : plainText(layout.outline, this.#chosen(layout));
    return this.#text;
  }

  markdown(): string {
    const layout = this.#layout;
    if (layout === undefined) return escapeMarkdown(this.text());
    const { base } = new LinkResolver(this.capture.url, layout.outline.base, this.#encoding);
    this.#markdown ??= markdownOf(layout.outline, this.#chosen(layout), base);
    return this.#markdown;
  }

  byline(): Byline | undefined {
    this.#byline ??= this.#layout && new Byline(this.#layout.outline, this.#layout.headline);
    return this.#byline;
  }

  #chosen(layout: Layout): Passage[] {
    this.#passages ??= passagesOf(layout.outline, chooseBlocks(layout, this.model));
    return this.#passages;
  }
}
