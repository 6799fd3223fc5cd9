// Extracts a capture's title, text, links and robots directives.
import { type Capture, NO_BODY } from "./capture.js";
import { type DecodedText, decodeBody } from "./charset.js";
import { contentType, type Header, headerValue } from "./headers.js";
import { type Relation, refreshTarget } from "./html/head.js";
import { type Link, LinkResolver } from "./html/links.js";
import { Scanner, type ScanOptions } from "./html/scanner.js";
import { simplify } from "./html/simplify.js";

/**
 * A page that the scanner cannot decide is parsed into a tree, unless it is larger than this: a tree takes
 * some fifty times its page's memory.
 */
const MAX_FALLBACK_BYTES = 2 * 2 ** 20;

export const XHTML = "application/xhtml+xml";
const LOOKS_LIKE_HTML =
  /^\s*<(?:!--|(?:!doctype html|html|head|script|iframe|h1|div|font|table|a|style|title|b|body|br|p)[\s>])/i;
const DIRECTIVES_WITH_VALUES = /^(?:max-[a-z-]+|unavailable_after)$/;

export type { Link };

export interface Content {
  title: string;
  /** The visible text in UTF-8, which the caller must not change. In HTML, blocks are lines. */
  textBytes: Uint8Array;
  /** Every http(s) link of a, area, frame and iframe in source order, repeats included; then `refresh`. */
  links: Link[];
  /** Where a refresh pragma or header leads. */
  refresh: string | undefined;
  /** RSS and Atom feeds that the page announces. */
  feeds: string[];
  /** The pages that its link elements name. They are no part of `links`. */
  related: { relation: Relation; url: string }[];
  /** The declared language tag in lower case, or "". */
  lang: string;
  /** From robots meta tags and X-Robots-Tag. */
  noindex: boolean;
  nofollow: boolean;
}

/** What to read besides the rest. A part that is not asked for is empty. */
export interface ContentOptions {
  /** A borrowed text is not copied, and lasts only until the next page is read. */
  text?: boolean | "borrowed";
  links?: boolean;
  related?: boolean;
  /** False leaves anchors empty, which is faster. */
  anchors?: boolean;
}

export type Readable = Pick<Capture, "url" | "type" | "headers" | "body">;

/** Whether a capture is HTML. One without a type is judged by its first bytes, as browsers do. */
export function isHtml({ type, body }: Pick<Capture, "type" | "body">): boolean {
  if (type !== "") return type === "text/html" || type === XHTML;
  return LOOKS_LIKE_HTML.test(new TextDecoder().decode(body.subarray(0, 512)));
}

/** The body as UTF-8, and the encoding that it had. */
export function decodeCapture(capture: Readable): DecodedText {
  const parameters = /;.*/.exec(contentType(capture.headers))?.[0] ?? "";
  return decodeBody(capture.body, capture.type + parameters);
}

/** Reads an HTML or plain-text capture; for other types only the headers count. It never throws on bad input. */
export function readContent(
  capture: Readable,
  options: ContentOptions = { text: true, links: true },
): Content {
  const content: Content = {
    title: "",
    textBytes: NO_BODY,
    links: [],
    refresh: undefined,
    feeds: [],
    related: [],
    lang: languageTag(headerValue(capture.headers, "content-language")),
    noindex: false,
    nofollow: false,
  };
  applyRobotsHeaders(content, capture.headers);
  if (isHtml(capture)) readHtml(content, capture, options);
  else if (capture.type === "text/plain" && options.text) content.textBytes = decodeCapture(capture).bytes;
  return content;
}

function scan(bytes: Buffer, options: ScanOptions): Scanner {
  const scanner = new Scanner(bytes, options).scan();
  // What becomes of a NUL depends on where in the tree it stands.
  const decided = !scanner.undecided && !bytes.includes(0);
  if (decided || options.xml || bytes.length > MAX_FALLBACK_BYTES) return scanner;
  return new Scanner(simplify(bytes), options).scan();
}

function readHtml(content: Content, capture: Readable, options: ContentOptions): void {
  const { bytes, encoding } = decodeCapture(capture);
  const withAnchors = options.links === true && options.anchors !== false;
  const text = options.text ? "page" : withAnchors ? "anchors" : "none";
  const scanner = scan(bytes, { text, xml: capture.type === XHTML });
  const { head } = scanner;
  const resolver = new LinkResolver(capture.url, head.base, encoding);
  const refresh = refreshTarget(headerValue(capture.headers, "refresh") ?? "") ?? head.refresh;
  content.title = head.title ?? "";
  content.lang = languageTag(head.lang) || content.lang;
  content.refresh = refresh === undefined ? undefined : resolver.resolve(refresh);
  content.feeds = head.feeds.flatMap((href) => resolver.resolve(href) ?? []);
  for (const { relation, url: href } of options.related ? head.related : []) {
    const url = resolver.resolve(href);
    if (url !== undefined) content.related.push({ relation, url });
  }
  applyDirectives(content, head.robots);
  if (options.text) content.textBytes = scanner.text();
  if (options.text === true) content.textBytes = Buffer.from(content.textBytes);
  if (!options.links) return;
  content.links = scanner.links.resolve(resolver, withAnchors);
  if (content.refresh !== undefined)
    content.links.push({ url: content.refresh, anchor: "", nofollow: false });
}

function languageTag(declared = ""): string {
  const [, tag = ""] = /^\s*([a-z]{2,3}(?:[-_][a-z0-9]{1,8}){0,4})\s*$/i.exec(declared) ?? [];
  return tag.toLowerCase().replaceAll("_", "-");
}

/** A directive may follow the name of the only robot that it is meant for, as in "otherbot: noindex". */
function applyRobotsHeaders(content: Content, headers: readonly Header[]): void {
  for (const [name, value] of headers) {
    if (name.length !== 12 || name.toLowerCase() !== "x-robots-tag") continue;
    let forUs = true;
    for (const part of value.toLowerCase().split(",")) {
      const [prefix = "", robot] = /^\s*([a-z][\w-]*)\s*:/.exec(part) ?? [];
      if (robot !== undefined && DIRECTIVES_WITH_VALUES.test(robot)) continue;
      if (robot !== undefined) forUs = robot === "webbase";
      if (forUs) applyDirectives(content, part.slice(prefix.length));
    }
  }
}

function applyDirectives(content: Content, list: string): void {
  if (list === "") return;
  const directives = list
    .toLowerCase()
    .replace(/:\s*[^\s,;]*/g, "")
    .split(/[\s,;]+/);
  content.noindex ||= directives.includes("noindex") || directives.includes("none");
  content.nofollow ||= directives.includes("nofollow") || directives.includes("none");
}
