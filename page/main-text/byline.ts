// Who wrote a page and when, as it states them: in JSON-LD, meta tags or microdata, or else in the text near its headline.
import { decodeText, lineOf } from "../html/syntax.js";
import { findDate } from "./dates.js";
import { hintBit } from "./hints.js";
import { type Element, type Outline, ROLE } from "./outline.js";

const MAX_NAME_LENGTH = 100;
const MAX_AUTHORS = 20;
const MAX_WORKS = 100;
const MAX_JSON_VALUES = 5000;
/** A byline is looked for in this many blocks before and after the headline. */
const [BLOCKS_BEFORE, BLOCKS_AFTER] = [4, 14];
const MAX_BYLINE_BYTES = 160;

const AUTHOR_TAGS =
  "author article:author citation_author dc.creator dcterms.creator parsely-author sailthru.author byl".split(
    " ",
  );
const DATE_TAGS =
  `article:published_time datepublished og:published_time og:article:published_time citation_publication_date
  citation_date dc.date.issued dcterms.issued parsely-pub-date sailthru.date pubdate publishdate publish-date publish_date
  publication_date published_time dc.date dcterms.date dcterms.created date`.split(/\s+/);
/** Kinds of schema.org thing whose author and date are not the page's. */
const NOT_THE_PAGE = /Comment|Review$|Answer|ImageObject|Product|Organization|WebSite/;
const BY =
  /^(?:(?:written|posted|published|story|geschrieben|text)\s+)?(?:by|von|par|por|door|di|av|author|autor|autorin|auteur|автор)(?:\s*:\s*|\s+)/iu;
/** An address, a count such as "5 min read", or what a broken template leaves. */
const NOT_A_NAME = /^(?:https?:|www\.|\/|\d+ |(?:undefined|null)$|\{\{)/i;
const AUTHOR_CLASS = /author|autor|byline|verfasser|username/i;
const ELSEWHERE = ROLE.nav | ROLE.footer | ROLE.form;

type Json = Record<string, unknown>;

/** The objects in a page's JSON-LD, outer ones first. A script that is not JSON is skipped. */
function jsonLdObjects({ declarations }: Outline): Json[] {
  const values = declarations.jsonLd().map((script): unknown => {
    try {
      return JSON.parse(script.replace(/[\t\n\r]/g, " "));
    } catch {
      return undefined;
    }
  });
  const objects: Json[] = [];
  for (const value of values) {
    if (typeof value !== "object" || value === null) continue;
    if (!Array.isArray(value)) objects.push(value as Json);
    for (const [key, each] of Object.entries(value))
      if (values.length < MAX_JSON_VALUES && typeof each === "object" && key !== "itemListElement")
        values.push(each);
  }
  return objects;
}

function nameIn(stated: unknown): string | undefined {
  if (typeof stated !== "string" || stated.length > 10 * MAX_NAME_LENGTH) return undefined;
  const bytes = Buffer.from(stated);
  const [first] = lineOf(decodeText(bytes, 0, bytes.length).replace(/[\n\u00a0]/g, " "), bytes.length)
    .replace(BY, "")
    .split(/\s[|•·–—/-]\s|(?:\s(?:on|am)|,) (?=\w+\.? \d|\d)/);
  const name = first.replace(/[\s,:|•·]+$/, "");
  return name.length <= MAX_NAME_LENGTH && /\p{L}/u.test(name) && !NOT_A_NAME.test(name) ? name : undefined;
}

export class Byline {
  readonly #objects: Json[];
  /** Those that describe the page, articles first. */
  readonly #works: Json[];
  /** The stretch of text around the headline. */
  readonly #start: number;
  readonly #end: number;

  /** `headline` is the number of the block that is the page's headline. */
  constructor(
    private readonly outline: Outline,
    private readonly headline: number,
  ) {
    const { blocks } = outline;
    const typeOf = (object: Json): string =>
      [object["@type"]]
        .flat()
        .filter((type) => typeof type === "string")
        .join(" ");
    const isArticle = (object: Json): number => Number(/Article|Posting/.test(typeOf(object)));
    this.#objects = jsonLdObjects(outline);
    this.#works = this.#objects
      .filter((object) => !NOT_THE_PAGE.test(typeOf(object)))
      .sort((a, b) => isArticle(b) - isArticle(a))
      .slice(0, MAX_WORKS);
    this.#start = (blocks[headline - BLOCKS_BEFORE]?.start ?? 0) - 1;
    this.#end = blocks[headline + BLOCKS_AFTER]?.end ?? outline.text.length;
  }

  /** Several authors are joined by commas. */
  author(): string | null {
    for (const stated of this.#statedAuthors()) {
      const names = new Set(stated.slice(0, MAX_AUTHORS).flatMap((each) => nameIn(each) ?? []));
      if (names.size > 0) return [...names].join(", ");
    }
    return null;
  }

  /** ISO 8601, with the time and zone only where the page gives them. */
  publishedAt(): string | null {
    for (const stated of this.#statedDates()) {
      const date = typeof stated === "string" ? findDate(stated) : undefined;
      if (date !== undefined) return date;
    }
    return null;
  }

  *#statedAuthors(): Generator<unknown[]> {
    const { declarations, elements, html, blocks, text } = this.outline;
    const nameOf = (author: unknown): unknown => {
      if (typeof author !== "object" || author === null) return author;
      const { name, "@id": id } = author as Json;
      return (
        name ??
        this.#objects.find((object) => id !== undefined && object["@id"] === id && "name" in object)?.name
      );
    };
    for (const { author } of this.#works) if (author) yield [author].flat().slice(0, MAX_AUTHORS).map(nameOf);
    for (const tag of AUTHOR_TAGS) yield [declarations.meta.get(tag)];
    const marked = declarations.marked.filter(({ index }) => !(elements[index].allRoles & ELSEWHERE));
    for (const [at, { index, property, value }] of marked.entries()) {
      if (!/\b(?:author|creator)\b/.test(property)) continue;
      const name = marked
        .slice(at + 1, at + 4)
        .find((each) => each.property === "name" && elements[each.index].start < elements[index].end);
      yield [name?.value ?? value ?? this.#textOf(elements[name?.index ?? index]).split("\n")[0]];
    }
    const named = elements.filter(
      (element) =>
        element.hints & hintBit("byline") &&
        element.end > element.start &&
        this.#isNearHeadline(element) &&
        (element.roles & ROLE.link ||
          AUTHOR_CLASS.test(html.toString("latin1", element.valueStart, element.valueEnd))),
    );
    for (const [at, element] of named.entries()) {
      if (named[at + 1]?.start < element.end) continue; // An inner element is more exact.
      const link = elements
        .slice(element.index, element.index + 12)
        .find(({ roles, start, end }) => roles & ROLE.link && end > start && end <= element.end);
      const lines = this.#textOf(link ?? element)
        .split("\n")
        .filter((line) => !/\d{4}/.test(line));
      yield [lines.find((line) => nameIn(`${line} `.replace(BY, "")) !== undefined)];
    }
    for (const { start, end } of blocks.slice(this.headline + 1, this.headline + BLOCKS_AFTER / 2)) {
      const line = end - start > MAX_NAME_LENGTH ? "" : text.toString("utf8", start, end);
      const name = BY.test(line) ? nameIn(line) : undefined;
      if (name !== undefined && /^\p{Lu}\S*(?:,? (?:\p{Lu}\S*|and|und|&|von|van|de)){1,6}$/u.test(name))
        yield [name];
    }
  }

  *#statedDates(): Generator<unknown> {
    const { declarations, elements, blocks, text } = this.outline;
    for (const work of this.#works) yield work.datePublished ?? work.dateCreated;
    for (const tag of DATE_TAGS) yield declarations.meta.get(tag);
    for (const { index, property, value } of declarations.marked)
      if (/\bdate(?:published|created)\b/.test(property)) yield value ?? this.#textOf(elements[index]);
    for (const { index, property, value } of declarations.marked)
      if (property === "" && this.#isNearHeadline(elements[index])) yield value;
    const before = blocks.slice(Math.max(0, this.headline - BLOCKS_BEFORE), this.headline).reverse();
    for (const { start, end, owner } of [
      ...blocks.slice(this.headline + 1, this.headline + BLOCKS_AFTER),
      ...before,
    ]) {
      const line =
        end - start > MAX_BYLINE_BYTES || owner.allRoles & ELSEWHERE ? "" : text.toString("utf8", start, end);
      // A date in a sentence is that of some event.
      if (!/\p{Ll}{3}[.!?]$/u.test(line)) yield line;
    }
  }

  #isNearHeadline({ start, allRoles }: Element): boolean {
    return start >= this.#start && start < this.#end && !(allRoles & ELSEWHERE);
  }

  #textOf({ start, end }: Element): string {
    return this.outline.text.toString("utf8", start, Math.min(end, start + 4 * MAX_NAME_LENGTH)).trim();
  }
}
