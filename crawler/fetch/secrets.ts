// Keeps the operator's cookies and passwords out of all that is stored, even where a site repeats them.
import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { unescape as percentDecode } from "node:querystring";
import type { Header } from "../../page/headers.js";
import { type FetchResult, isResponse } from "./fetcher.js";

const MASK = "x";
/** Of the values that a site gave its session later, this many are looked for. */
const MAX_LATER_SECRETS = 64;
const SESSION_NAME = /sess|sid|auth|token|key|login|pass|secret/i;
const SET_COOKIE = /^set-cookie2?$/i;

/** Whether a cookie's value is unlikely to be in a page for any other reason, as "dark-mode" or "/home" would be. */
function isToken(value: string): boolean {
  if (/^(?:\/|https?:|%2f|https?%3a)/i.test(value) && !/^\/[\w+/]{20,}=*$/.test(value)) return false;
  return value.length >= 12 || (value.length >= 6 && /[a-z]/i.test(value) && /\d/.test(value));
}

/** The same for a password, which is taken for a word only if it is short and all letters or all digits. */
function isNoWord(password: string): boolean {
  return password.length >= 12 || (password.length >= 6 && !/^(?:[A-Z]?[a-z]+|\d+)$/.test(password));
}

/** The ways in which a URL, HTML or JSON may spell the bytes. */
function spellings(bytes: string): string[] {
  const text = Buffer.from(bytes, "latin1").toString();
  const plain = [text, percentDecode(text)].map((each) => each.replace(/^"(.*)"$/, "$1"));
  const escaped = plain.flatMap((each) => [
    each,
    encodeURIComponent(each),
    encodeURI(each),
    new URLSearchParams({ "": each }).toString().slice(1),
    each.replaceAll("&", "&amp;").replaceAll('"', "&quot;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"),
    JSON.stringify(each).slice(1, -1),
    JSON.stringify(each).slice(1, -1).replaceAll("/", "\\/"),
  ]);
  return [...new Set([bytes, ...escaped.map((each) => Buffer.from(each).toString("latin1"))])];
}

/** A secret in one spelling. `context` is how many of its bytes are a name before it, which is not masked. */
interface Needle {
  bytes: Buffer;
  context: number;
}

/** A value that could be an ordinary word is looked for only after its name, and one of a few letters not at all. */
function needlesFor(name: string, value: string, distinctive: boolean): Needle[] {
  if (value.length < 4) return [];
  const prefix = distinctive ? "" : name;
  return spellings(value).map((each) => ({
    bytes: Buffer.from(prefix + each, "latin1"),
    context: prefix.length,
  }));
}

/** The secrets of one site's session. Every string that it is given has a character for each byte. */
export class Secrets {
  readonly #given: Needle[] = [];
  readonly #later = new Map<string, Needle[]>();

  constructor(private readonly site: string) {}

  addAuthorization(header: string): void {
    const token = header.slice(header.indexOf(" ") + 1);
    this.#addPassword(header.slice(0, -token.length), token.replace(/=+$/, ""));
    const pair = /^basic /i.test(header) ? Buffer.from(token, "base64").toString("latin1") : "";
    const colon = pair.indexOf(":") + 1;
    // An API key often takes the place of the user name.
    if (colon === pair.length) this.#addPassword("//", pair.slice(0, -1));
    else this.#addPassword(pair.slice(0, colon), pair.slice(colon));
  }

  addCookie(name: string, value: string): void {
    this.#given.push(...this.#cookieNeedles(name, value));
  }

  /** For a value with which the site renews the session. */
  addLaterCookie(name: string, value: string): void {
    if (!this.#later.has(value)) this.#later.set(value, this.#cookieNeedles(name, value));
    const [oldest] = this.#later.keys();
    if (this.#later.size > MAX_LATER_SECRETS) this.#later.delete(oldest);
  }

  #addPassword(before: string, password: string): void {
    this.#given.push(...needlesFor(before, password, isNoWord(password) && !this.site.includes(password)));
  }

  #cookieNeedles(name: string, value: string): Needle[] {
    const distinctive = isToken(value) && !this.site.includes(value);
    // A preference such as "view=list" is no secret, and masking it would break the links that have it too.
    return distinctive || SESSION_NAME.test(name) ? needlesFor(`${name}=`, value, distinctive) : [];
  }

  /** The result with each secret overwritten, and the value of every Set-Cookie. No length changes. */
  mask(result: FetchResult): FetchResult {
    const needles = [this.#given, ...this.#later.values()].flat();
    const maskBytes = (original: Buffer): Buffer => {
      let masked = original;
      for (const { bytes, context } of needles) {
        for (let at = original.indexOf(bytes); at >= 0; at = original.indexOf(bytes, at + bytes.length)) {
          if (masked === original) masked = Buffer.from(original);
          masked.fill(MASK, at + context, at + bytes.length);
        }
      }
      return masked;
    };
    const maskText = (text: string): string => maskBytes(Buffer.from(text)).toString();
    if (!isResponse(result)) return { ...result, detail: result.detail && maskText(result.detail) };
    const headers = result.headers.map(([name, value]): Header => {
      const blanked = SET_COOKIE.test(name)
        ? value.replace(/(?<=^[^=;]*=)[^;]*/, ({ length }) => MASK.repeat(length))
        : value;
      return [name, maskText(blanked)];
    });
    const { buffer, byteOffset, length } = result.body;
    return {
      ...result,
      headers,
      rawHeaders: undefined,
      body: maskBytes(Buffer.from(buffer, byteOffset, length)),
    };
  }
}

const CIPHER = "aes-256-gcm";
const [NONCE_BYTES, TAG_BYTES] = [12, 16];

/** Encrypts plain data. */
export function seal(value: unknown, key: Uint8Array): Uint8Array {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, key, nonce);
  return Buffer.concat([nonce, cipher.update(JSON.stringify(value)), cipher.final(), cipher.getAuthTag()]);
}

/** Throws unless `key` is the one that sealed it. */
export function unseal<T>(sealed: Uint8Array, key: Uint8Array): T {
  const decipher = createDecipheriv(CIPHER, key, sealed.subarray(0, NONCE_BYTES));
  decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
  const text = Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
  return JSON.parse(text.toString());
}
