import { encodeQuery } from "../charset.js";
import { MAX_URL_LENGTH, normalizeUrl } from "../url.js";
import { LinkCache } from "./link-cache.js";
import { decodeAttribute } from "./references.js";
import { standsAt } from "./syntax.js";
import { findByte } from "./words.js";

const MAX_CONTEXTS = 4096;

const HASH = 0x23;
const AMPERSAND = 0x26;
const SLASH = 0x2f;
const QUESTION_MARK = 0x3f;
const IN_PLAIN_SEGMENT = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[\w.~%+-]/.test(String.fromCharCode(byte))),
);
/** Some "../", then a path that URL parsing would leave as it is. */
const PLAIN_PATH = /^((?:\.\.\/)*)((?:[\w~-][\w.~-]*\/)*(?:[\w~-][\w.~-]*)?)#?$/;
const PLAIN_BASE = /^https?:\/\/[^/@%]+\/[^%^]*$/;

/*
 * Most links of a site repeat, and parsing one costs as much as scanning a kilobyte. So results are
 * kept by the link's bytes and its context: as much of the base URL as the link depends on.
 */
let cache: LinkCache | undefined;
const contexts = new Map<string, number>();
let contextCount = 0;

function newContext(): number {
  contextCount = (contextCount + 1) | 0;
  return contextCount;
}

function sharedContext(description: string): number {
  let context = contexts.get(description);
  if (context === undefined) {
    if (contexts.size === MAX_CONTEXTS) contexts.clear();
    context = newContext();
    contexts.set(description, context);
  }
  return context;
}

function declaredBase(href: string, pageUrl: string): string {
  const base = URL.parse(href, pageUrl)?.href ?? pageUrl;
  if (/^(?:data|javascript):/.test(base)) return pageUrl;
  // A base is parsed again for each link. Against one that is too long, only absolute links resolve.
  return base.length > MAX_URL_LENGTH ? "about:blank" : base;
}

/** Turns one page's links into normalised URLs. */
export class LinkResolver {
  readonly base: string;
  private readonly site: string;
  private readonly directory: string;
  private readonly hasPlainBase: boolean;
  private readonly anyContext: number;
  private readonly siteContext: number;
  private readonly directoryContext: number;
  private readonly pageContext = newContext();

  /** `baseHref` is that of the page's base element; `encoding` is the one that it was written in. */
  constructor(
    pageUrl: string,
    baseHref: string | undefined,
    private readonly encoding: string,
  ) {
    this.base = baseHref === undefined ? pageUrl : declaredBase(encodeQuery(baseHref, encoding), pageUrl);
    const [, site = this.base, path = ""] = /^(https?:\/\/[^/]+)(\/(?:[^?#]*\/)?)/.exec(this.base) ?? [];
    this.site = site;
    this.directory = site + path;
    this.hasPlainBase = PLAIN_BASE.test(this.directory);
    this.anyContext = sharedContext(encoding);
    this.siteContext = sharedContext(`${encoding} ${site}`);
    this.directoryContext = sharedContext(`${encoding} ${this.directory}`);
  }

  resolve(href: string): string | undefined {
    return this.resolvePlainPath(href) ?? normalizeUrl(encodeQuery(href, this.encoding), this.base);
  }

  /** The same for an attribute value that is still in the page's bytes; `view` is a view of those. */
  resolveBytes(bytes: Buffer, view: DataView, start: number, valueEnd: number): string | undefined {
    // A fragment makes no difference, but a "#" after an "&" may belong to a character reference.
    const hash = findByte(view, HASH, start, valueEnd);
    const end = hash < valueEnd && (hash === start || bytes[hash - 1] !== AMPERSAND) ? hash + 1 : valueEnd;
    cache ??= new LinkCache();
    const known = cache.get(this.contextOf(bytes, start, end), view, start, end);
    if (known !== undefined) return known ?? undefined;
    const url = this.resolve(decodeAttribute(bytes, start, end));
    cache.fill(url ?? null);
    return url;
  }

  private contextOf(bytes: Buffer, start: number, end: number): number {
    if (start === end) return this.pageContext;
    if (bytes[start] === SLASH) return this.siteContext;
    let at = start;
    while (at < end && IN_PLAIN_SEGMENT[bytes[at]] === 1) at++;
    if (at === start) return this.pageContext;
    if (at === end || bytes[at] === SLASH || bytes[at] === HASH || bytes[at] === QUESTION_MARK) {
      return this.directoryContext;
    }
    const isAbsolute = standsAt(bytes, start, "https://") || standsAt(bytes, start, "http://");
    return isAbsolute && at + 3 <= end ? this.anyContext : this.pageContext;
  }

  /** The commonest links need no URL parser. Undefined for all others. */
  private resolvePlainPath(href: string): string | undefined {
    const { directory, site } = this;
    if (!this.hasPlainBase || directory.length + href.length > MAX_URL_LENGTH) return undefined;
    const isRooted = href.startsWith("/");
    const match = PLAIN_PATH.exec(isRooted ? href.slice(1) : href);
    if (match === null || href === "" || href === "#") return undefined;
    let slash = isRooted ? site.length : directory.length - 1;
    for (let up = match[1].length / 3; up > 0 && slash > site.length; up--) {
      slash = directory.lastIndexOf("/", slash - 1);
    }
    // Joining gives a flat string, which is quicker to hash and compare than a concatenation.
    return [directory.slice(0, slash + 1), match[2]].join("");
  }
}
