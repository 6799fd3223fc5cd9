// Writes passages as CommonMark with GitHub's tables. The page's own text is escaped where it would otherwise read as markup.
import { decodeAttribute } from "../html/syntax.js";
import { type Element, type Outline, ROLE } from "./outline.js";
import type { Paragraph, Passage, Table } from "./passages.js";

/** Lists and quotations that are nested deeper are written at this depth. */
const MAX_NESTING = 8;
/** Once a page's URLs have this many characters in all, further links are written as their text alone. */
const MAX_URL_CHARACTERS = 2 ** 22;

const INLINE_MARKUP =
  /\\(?=[!-/:-@[-`{-~]|$)|`|(?<! )\*|\*(?! )|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|\](?=[(:]|$)|<(?! )|&(?=#?\w{1,32};)|~(?=~)/gu;
const BLOCK_MARKUP = /^(?:#+(?= |$)|>|[-+*](?= |$)|[-=|:][-=|: ]*$)/;
const NUMBERED = /^(\d+)([.)])(?= |$)/;
const LANGUAGE = /(?:^|\s)(?:language|lang|highlight(?:-source)?|brush:)[- ]([\w+#-]+)/;
const SEPARATOR = /^[\p{P}\p{S}\p{Zs}\n]?$/u;
const WORD_CHARACTER = /[\p{L}\p{N}]/u;

function escapeLineStart(line: string): string {
  return line.replace(BLOCK_MARKUP, "\\$&").replace(NUMBERED, "$1\\$2");
}

/** Plain text as Markdown that shows the same characters. */
export function escapeMarkdown(text: string): string {
  return text.replace(/\S[^\r\n]*/g, (line) => escapeLineStart(line.replace(INLINE_MARKUP, "\\$&")));
}

/** A run of backticks that is longer than any in the text. */
function fenceFor(text: string, least: number): string {
  return "`".repeat((text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), least));
}

function isCodeSpan({ type: { name } }: Element): boolean {
  return name === "code" || name === "kbd" || name === "samp" || name === "tt";
}

function ancestorsOf(element: Element): Element[] {
  const ancestors: Element[] = [];
  for (let each: Element | undefined = element; each !== undefined; each = each.parent) ancestors.push(each);
  return ancestors.reverse();
}

class MarkdownWriter {
  /** The links, code and emphasis of the page in document order, and how many have begun. */
  readonly #spans: Element[];
  #begun = 0;
  #urlCharacters = 0;
  #openSpans: Element[] = [];
  /** By list item: its marker. By list: how many of its items were written. */
  readonly #markers = new Map<Element, string>();
  readonly #items = new Map<Element | undefined, number>();

  constructor(
    private readonly outline: Outline,
    private readonly base: string,
  ) {
    this.#spans = outline.elements.filter(
      (element) =>
        element.end > element.start &&
        (element.roles & (ROLE.link | ROLE.strong | ROLE.emphasis) || isCodeSpan(element)),
    );
  }

  write(passages: readonly Passage[]): string {
    let markdown = "";
    let previous: { nesting: Element[]; isText: boolean } | undefined;
    for (const passage of passages) {
      const owner = "rows" in passage ? passage.element : passage.block.owner;
      const ancestors = ancestorsOf(owner);
      const nesting = ancestors
        .filter(({ type: { name } }) => name === "li" || name === "blockquote")
        .slice(0, MAX_NESTING);
      const level = Number(ancestors.findLast(({ roles }) => roles & ROLE.heading)?.type.name[1] ?? 0);
      const isListing = ancestors.some(
        ({ type: { name } }) => name === "pre" || name === "xmp" || name === "listing",
      );
      let lines: string[];
      if ("rows" in passage) lines = this.#table(passage);
      else if (isListing) lines = this.#listing(passage, ancestors);
      else if (level > 0)
        lines = [`${"#".repeat(level)} ${this.#inline(passage, ROLE.strong).replace(/(?<=^| )#+$/, "\\$&")}`];
      else lines = [escapeLineStart(this.#inline(passage, 0))];

      const isText = !("rows" in passage) && !isListing && level === 0;
      if (previous !== undefined) {
        const before = previous.nesting;
        const shared = nesting.filter((each, depth) => each === before[depth]);
        const next = nesting[shared.length];
        const continuesList =
          next?.type.name === "li" &&
          (shared.at(-1)?.type.name === "li" || before[shared.length]?.parent === next.parent);
        const continuesLine =
          isText &&
          previous.isText &&
          next === undefined &&
          shared.length === before.length &&
          (passage as Paragraph).block.followsLineBreak;
        markdown += continuesLine
          ? "  \n"
          : continuesList && previous.isText
            ? "\n"
            : `\n${this.#prefix(shared).trimEnd()}\n`;
      }
      markdown += lines
        .map((line) => (line === "" ? this.#prefix(nesting).trimEnd() : this.#prefix(nesting) + line))
        .join("\n");
      previous = { nesting, isText };
    }
    return markdown;
  }

  /** What starts a line inside these list items and quotations. An item's first line gets its marker. */
  #prefix(nesting: readonly Element[]): string {
    let prefix = "";
    for (const element of nesting) {
      const written = this.#markers.get(element);
      if (element.type.name === "blockquote") prefix += "> ";
      else if (written !== undefined) prefix += " ".repeat(written.length);
      else {
        const number = (this.#items.get(element.parent) ?? 0) + 1;
        const marker = element.parent?.type.name === "ol" ? `${number}. ` : "- ";
        this.#items.set(element.parent, number);
        this.#markers.set(element, marker);
        prefix += marker;
      }
    }
    return prefix;
  }

  #listing({ start, end }: Paragraph, ancestors: Element[]): string[] {
    const { html, text } = this.outline;
    const code = text.toString("utf8", start, end).trimEnd();
    const pre = ancestors.findLastIndex(({ type }) => type.name === "pre");
    const classes = ancestors
      .slice(Math.max(0, pre - 2), pre + 2)
      .map(({ valueStart, valueEnd }) => html.toString("latin1", valueStart, valueEnd));
    const language =
      LANGUAGE.exec(classes.reverse().join(" "))?.[1].replace(
        /^(?:default|none|plain|plaintext|text)$/,
        "",
      ) ?? "";
    const fence = fenceFor(code, 3);
    return [fence + language, ...code.split("\n"), fence];
  }

  /** The first row is the header, which the syntax requires. Readers pad a row that is shorter than it. */
  #table({ rows }: Table): string[] {
    const cellOf = (cell: Paragraph[]): string =>
      cell
        .map((each) => this.#inline(each, 0))
        .join(" ")
        .replaceAll("|", "\\|");
    const [header, ...body] = rows.map((row) => row.map(cellOf));
    const width = rows.reduce((most, row) => Math.max(most, row.length), 0);
    const padded = [...header, ...Array<string>(width - header.length).fill("")];
    return [padded, Array<string>(width).fill("---"), ...body].map((row) => `| ${row.join(" | ")} |`);
  }

  /** Paragraphs must come in document order. Elements with one of the `ignored` roles add no markup. */
  #inline({ start, end }: Paragraph, ignored: number): string {
    const spans = this.#openSpans.filter((span) => span.end > start);
    for (; this.#begun < this.#spans.length && this.#spans[this.#begun].start < end; this.#begun++)
      if (this.#spans[this.#begun].end > start) spans.push(this.#spans[this.#begun]);
    this.#openSpans = spans;
    const { text } = this.outline;
    let next = 0;
    const render = (from: number, to: number, outer: number): string => {
      const escaped = (first: number, last: number): string => {
        const plain = text.toString("utf8", first, last).replace(INLINE_MARKUP, "\\$&");
        return outer & ROLE.link
          ? plain.replace(/\\.|[[\]]/g, (each) => (each.length > 1 ? each : `\\${each}`))
          : plain;
      };
      const parts: string[] = [];
      let at = from;
      while (next < spans.length && spans[next].start < to) {
        const span = spans[next++];
        const [first, last] = [Math.max(at, span.start), Math.min(to, span.end)];
        if (first >= last) continue;
        if (first > at) parts.push(escaped(at, first));
        const inner = isCodeSpan(span)
          ? text.toString("utf8", first, last)
          : render(first, last, outer | span.roles);
        const core = inner.trim();
        const lead = inner.slice(0, inner.length - inner.trimStart().length);
        const before = lead || (parts.at(-1) ?? "");
        const after = inner.slice(lead.length + core.length);
        const marked =
          core === "" || span.roles & outer
            ? core
            : this.#mark(
                span,
                core,
                before.at(-1) ?? "",
                after[0] ?? text.toString("utf8", last, Math.min(end, last + 4))[0] ?? "",
              );
        // "!" before a link would make it an image.
        if (marked.startsWith("[") && lead === "" && before.endsWith("!"))
          parts[parts.length - 1] = `${before.slice(0, -1)}\\!`;
        parts.push(lead + marked + after);
        at = last;
      }
      return parts.join("") + escaped(at, to);
    };
    return render(start, end, ignored).trim().replaceAll("\n", " ");
  }

  /** Adds an element's markup to its text, which stands between the characters `before` and `after`. */
  #mark(span: Element, core: string, before: string, after: string): string {
    if (isCodeSpan(span)) {
      const fence = fenceFor(core, 1);
      const gap = before === "`" ? " " : "";
      return fence.length > 1 ? `${gap}${fence} ${core} ${fence}` : `${gap}\`${core}\``;
    }
    if (span.roles & ROLE.link) {
      if (this.#urlCharacters >= MAX_URL_CHARACTERS) return core;
      const href = decodeAttribute(this.outline.html, span.valueStart, span.valueEnd).trim();
      const url = href.startsWith("#") ? null : URL.parse(href, this.base);
      this.#urlCharacters += Math.max(href.length, url?.href.length ?? 0);
      if (url === null || !/^https?:$/.test(url.protocol)) return core;
      return `[${core}](${url.href.replace(/[()\\`|]/g, (each) => `%${each.charCodeAt(0).toString(16).toUpperCase()}`)})`;
    }
    // CommonMark reads asterisks as emphasis only in some places. Elsewhere the emphasis is left out.
    const fits = (inner: string, outer: string): boolean =>
      outer !== "*" && inner !== "*" && (WORD_CHARACTER.test(inner) || SEPARATOR.test(outer));
    if (!fits(core[0], before) || !fits(core[core.length - 1], after)) return core;
    return span.roles & ROLE.strong ? `**${core}**` : `*${core}*`;
  }
}

/** `base` is the URL against which the page's links are resolved. */
export function markdownOf(outline: Outline, passages: readonly Passage[], base: string): string {
  return new MarkdownWriter(outline, base).write(passages);
}
