// Resolves the links that the kernel found in a page to normalised URLs.
import { onDemand } from "../../runtime/on-demand.js";
import { MAX_URL_LENGTH, normalizeUrl } from "../url.js";
import { LINK_ALT, LINK_INTEGERS, LINK_REL, LINK_URL, MAX_ANCHOR_BYTES } from "./constants.js";
import { hasToken } from "./head.js";
import type { ScannerKernel } from "./kernel.js";
import { decodeAttribute, lineOf } from "./syntax.js";

const urlEncoder = onDemand<typeof import("@exodus/bytes/whatwg.js")>("@exodus/bytes/whatwg.js");
const multiByteEncoders = onDemand("@exodus/bytes/encoding.js");

const MAX_CONTEXTS = 4096;

/** Some "../", then a path that URL parsing would leave as it is. */
const PLAIN_PATH = /^((?:\.\.\/)*)((?:[\w~-][\w.~-]*\/)*(?:[\w~-][\w.~-]*)?)#?$/;
const PLAIN_BASE = /^https?:\/\/[^/@%]+\/[^%^]*$/;

// The link cache knows a link by its bytes and its context: a number for as much of the base URL as it depends on.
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

/** Browsers send a link's query in the encoding of the page that holds it, and the rest in UTF-8. */
function encodeQuery(href: string, encoding: string): string {
  if (encoding === "utf-8" || /^(?:utf-16|replacement)/.test(encoding)) return href;
  const [, start, query] = /^([^?#]*\?)([^#]*)/.exec(href) ?? [];
  if (query === undefined || !/[^\0-\x7f]/.test(query)) return href;
  multiByteEncoders(); // Loading the module registers them with the URL encoder.
  const rest = href.slice(start.length + query.length);
  const cleaned = (rest === "" ? query.replace(/(?<![\0- ])[\0- ]+$/, "") : query).replace(/[\t\n\r]/g, "");
  return start + urlEncoder().percentEncodeAfterEncoding(encoding, cleaned, ` "#'<>`) + rest;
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
  }

  resolve(href: string): string | undefined {
    return this.resolvePlainPath(href) ?? normalizeUrl(encodeQuery(href, this.encoding), this.base);
  }

  /**
   * The link cache's four contexts: for links that depend on nothing of the base URL, on its site, on its
   * directory, and on all of it.
   */
  contexts(): [number, number, number, number] {
    const { encoding, site, directory } = this;
    return [
      sharedContext(encoding),
      sharedContext(`${encoding} ${site}`),
      sharedContext(`${encoding} ${directory}`),
      newContext(),
    ];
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

/** Links are dropped once a page's URLs add up to this many characters, each counting at least as its base. */
const MAX_LINK_CHARACTERS = 32 * 2 ** 20;
const MAX_CACHED_CHARACTERS = 512;

export interface Link {
  /** Normalised. */
  url: string;
  anchor: string;
  /** The link itself says so; see also `Content.nofollow`. */
  nofollow: boolean;
}

/** The links that the kernel found in a page. */
export class LinkList {
  constructor(
    private readonly bytes: Buffer,
    private readonly kernel: ScannerKernel,
  ) {}

  /** Those that are valid, in source order. */
  resolve(resolver: LinkResolver, withAnchors: boolean): Link[] {
    const { calls } = this.kernel;
    calls.setContexts(...resolver.contexts());
    const anchors = withAnchors ? this.kernel.anchors() : undefined;
    const links: Link[] = [];
    let characters = 0;
    for (let link = 0, count = calls.countLinks(); link < count && characters < MAX_LINK_CHARACTERS; link++) {
      const url = this.urlOf(link, resolver);
      characters += Math.max(url?.length ?? 0, resolver.base.length);
      if (url === null) continue;
      const anchor = anchors === undefined ? "" : (this.altOf(link) ?? anchors[link]);
      links.push({ url, anchor, nofollow: hasToken(this.attribute(link, LINK_REL), "nofollow") });
    }
    return links;
  }

  private urlOf(link: number, resolver: LinkResolver): string | null {
    const { calls, urls } = this.kernel;
    const found = calls.slotOf(link);
    const known = found > 0 && found & 1 ? urls[found >> 1] : undefined;
    if (known !== undefined) return known;
    const url = resolver.resolve(this.attribute(link, LINK_URL) ?? "") ?? null;
    if (found >= 0) urls[found >> 1] = (url?.length ?? 0) > MAX_CACHED_CHARACTERS ? undefined : url;
    return url;
  }

  private altOf(link: number): string | undefined {
    const alt = this.attribute(link, LINK_ALT);
    return alt && lineOf(alt, MAX_ANCHOR_BYTES);
  }

  private attribute(link: number, field: number): string | undefined {
    const { links } = this.kernel;
    const at = link * LINK_INTEGERS + field;
    return links[at] < 0 ? undefined : decodeAttribute(this.bytes, links[at], links[at + 1]);
  }
}
