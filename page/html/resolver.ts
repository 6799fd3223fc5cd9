import { encodeQuery } from "../charset.js";
import { normalizeUrl } from "../url.js";
import { decodeAttribute } from "./references.js";
import { standsAt } from "./syntax.js";

const SLOTS = 2 ** 15;
const MAX_CACHED_LENGTH = 400;
const MAX_CONTEXTS = 4096;

const HASH = 0x23;
const AMPERSAND = 0x26;
const SLASH = 0x2f;
const QUESTION_MARK = 0x3f;
const IN_PLAIN_SEGMENT = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[\w.~%+-]/.test(String.fromCharCode(byte))),
);

/**
 * Most links of a site repeat, and parsing one costs as much as scanning a kilobyte. So results are
 * kept by the link's bytes and its context: as much of the base URL as the link depends on.
 */
interface Resolved {
  context: number;
  written: string;
  url: string | undefined;
}

const cache = new Array<Resolved | undefined>(SLOTS).fill(undefined);
const contexts = new Map<string, number>();
let contextCount = 0;

function contextNumber(description: string): number {
  let number = contexts.get(description);
  if (number === undefined) {
    if (contexts.size === MAX_CONTEXTS) contexts.clear();
    number = contextCount++;
    contexts.set(description, number);
  }
  return number;
}

/** Turns one page's links into normalised URLs. */
export class LinkResolver {
  readonly base: string;
  private readonly anywhere: number;
  private readonly site: number;
  private readonly directory: number;
  private readonly page: number;

  /** `baseHref` is that of the page's base element; `encoding` is the one that it was written in. */
  constructor(
    pageUrl: string,
    baseHref: string | undefined,
    private readonly encoding: string,
  ) {
    const declared = baseHref === undefined ? null : URL.parse(encodeQuery(baseHref, encoding), pageUrl);
    this.base = declared === null || /^(data|javascript):/.test(declared.href) ? pageUrl : declared.href;
    const [, site = this.base, directory = ""] = /^(https?:\/\/[^/]+)([^?#]*\/)/.exec(this.base) ?? [];
    this.anywhere = contextNumber(encoding);
    this.site = contextNumber(`${encoding} ${site}`);
    this.directory = contextNumber(`${encoding} ${site}${directory}`);
    this.page = contextNumber(`${encoding} ${this.base}`);
  }

  resolve(href: string): string | undefined {
    return normalizeUrl(encodeQuery(href, this.encoding), this.base);
  }

  /** The same for an attribute value that is still in the page's bytes. */
  resolveBytes(bytes: Buffer, start: number, valueEnd: number): string | undefined {
    const context = this.contextOf(bytes, start, valueEnd);
    let hash = context | 0;
    let end = start;
    let hasReference = false;
    while (end < valueEnd) {
      const byte = bytes[end++];
      hash = (Math.imul(hash, 31) + byte) | 0;
      if (byte === AMPERSAND) hasReference = true;
      else if (byte === HASH && !hasReference) break;
    }
    const slot = Math.imul(hash, 0x9e3779b1) >>> Math.clz32(SLOTS - 1);
    const known = cache[slot];
    if (known?.context === context && isWritten(known.written, bytes, start, end)) return known.url;
    const url = this.resolve(decodeAttribute(bytes, start, end));
    if (end - start + (url?.length ?? 0) <= MAX_CACHED_LENGTH) {
      cache[slot] = { context, written: bytes.toString("latin1", start, end), url };
    }
    return url;
  }

  private contextOf(bytes: Buffer, start: number, end: number): number {
    if (start === end) return this.page;
    if (bytes[start] === SLASH) return this.site;
    let at = start;
    while (at < end && IN_PLAIN_SEGMENT[bytes[at]] === 1) at++;
    if (at === start) return this.page;
    if (at === end || bytes[at] === SLASH || bytes[at] === HASH || bytes[at] === QUESTION_MARK) {
      return this.directory;
    }
    return at + 3 <= end && standsAt(bytes, at, "://") ? this.anywhere : this.page;
  }
}

function isWritten(written: string, bytes: Buffer, start: number, end: number): boolean {
  if (written.length !== end - start) return false;
  for (let i = 0; i < written.length; i++) if (written.charCodeAt(i) !== bytes[start + i]) return false;
  return true;
}
