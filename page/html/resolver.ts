import { encodeQuery } from "../charset.js";
import { MAX_URL_LENGTH, normalizeUrl } from "../url.js";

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

  /** Those of links that depend on nothing of the base, on its site, on its directory, and on all of it. */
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
