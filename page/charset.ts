// Chooses a page's character encoding, and converts the page to UTF-8. `decodeBody` has the order of the
// rules.
import { isAscii, isUtf8 } from "node:buffer";
import { onDemand } from "../runtime/on-demand.js";
import { DEFAULT_ENCODING, guessEncoding, UTF8 } from "./charset-guess.js";
import type { Tag } from "./html/kernel.js";
import { Scanner } from "./html/scanner.js";

type Encodings = typeof import("@exodus/bytes/encoding.js");
type Sniffer = (bytes: Uint8Array, options: { defaultEncoding: string }) => string;

const sniffer = onDemand<Sniffer>("html-encoding-sniffer");
const labels = onDemand<Encodings>("@exodus/bytes/encoding-lite.js");
export const decoders = onDemand<Encodings>("@exodus/bytes/encoding.js");

const CHARSET_IN_HEADER = /;\s*charset\s*=\s*["']?([^\s"';,]+)/i;
const CHARSET_IN_META = /charset\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s;"'][^\s;]*)|)/i;
const XML_DECLARATION = /^<\?xml[^>]*?encoding\s*=\s*["']([^"'>]+)["']/;
/** How most pages begin: nothing but a few plain tags before a meta tag that names UTF-8. */
const PLAIN_UTF8_START =
  /^(?:[\t\n\r ]|<\?xml[^>]*>|<!doctype[^>]*>|<(?:html|head)(?:[\t\n\r ]+[\w:-]+="[^"]*")*>|<title>[^<]*<\/title>)*<meta (?:charset="utf-8"|http-equiv="content-type" content="text\/html; ?charset=utf-8") ?\/?>/i;
const PLAIN_START_BYTES = 512;
const NOT_ASCII_COMPATIBLE = /^(?:utf-16|iso-2022-jp|replacement)/;

export interface DecodedText {
  /** Valid UTF-8 without a byte-order mark; a view of the body where that needed no change. */
  bytes: Buffer;
  /** What the body was written in, by its lower-case WHATWG name. */
  encoding: string;
}

function encodingNamed(label: string | undefined): string | undefined {
  if (label === undefined) return undefined;
  return /^utf-?8$/i.test(label) ? UTF8 : (labels().normalizeEncoding(label) ?? undefined);
}

function markedEncoding(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return UTF8;
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  return bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : undefined;
}

/** A quick test, so that most pages without a declaration need not be scanned. */
function mentionsCharset(bytes: Buffer): boolean {
  return bytes.includes("charset") || /charset/i.test(bytes.toString("latin1"));
}

function encodingOfMeta(tag: Tag): string | undefined {
  const named = encodingNamed(tag.attribute("charset"));
  if (named !== undefined || tag.attribute("http-equiv")?.toLowerCase() !== "content-type") return named;
  const [, doubleQuoted, singleQuoted, bare] = CHARSET_IN_META.exec(tag.attribute("content") ?? "") ?? [];
  return encodingNamed(doubleQuoted ?? singleQuoted ?? bare);
}

/** The prescan reads the first kilobyte, and unlike the parser it sees meta tags inside scripts. */
function prescannedEncoding(bytes: Buffer): string | undefined {
  try {
    return encodingNamed(sniffer()(bytes, { defaultEncoding: "" }));
  } catch {
    return undefined; // It throws on a content attribute that ends in "charset".
  }
}

/** Browsers start again when the parser meets a declaration that the prescan missed, however late it comes. */
function declaredEncoding(bytes: Buffer, isHtml: boolean): string | undefined {
  if (isHtml && PLAIN_UTF8_START.test(bytes.toString("latin1", 0, PLAIN_START_BYTES))) return UTF8;
  let declared: string | undefined;
  const stopAtMeta = (tag: Tag): boolean => {
    declared = encodingOfMeta(tag);
    return declared !== undefined;
  };
  if (isHtml && mentionsCharset(bytes)) {
    new Scanner(bytes, { text: "none", xml: false, stopAtMeta }).scan();
    declared ??= prescannedEncoding(bytes);
  }
  declared ??= encodingNamed(XML_DECLARATION.exec(bytes.toString("latin1", 0, 256))?.[1]);
  // A declaration that could be read as ASCII is not in UTF-16.
  if (declared?.startsWith("utf-16")) return UTF8;
  return declared === "x-user-defined" ? DEFAULT_ENCODING : declared;
}

/**
 * Decodes as a browser does. The first of these decides: a byte-order mark, the Content-Type header,
 * a meta tag, an XML declaration, and last a guess from the bytes.
 */
export function decodeBody(body: Uint8Array, contentType = ""): DecodedText {
  const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
  const marked = markedEncoding(bytes);
  const encoding =
    marked ??
    encodingNamed(CHARSET_IN_HEADER.exec(contentType)?.[1]) ??
    declaredEncoding(bytes, contentType === "" || /html/i.test(contentType)) ??
    guessEncoding(bytes);
  if (encoding === UTF8) {
    const unmarked = marked === undefined ? bytes : bytes.subarray(3);
    return { bytes: isUtf8(unmarked) ? unmarked : Buffer.from(unmarked.toString()), encoding };
  }
  if (isAscii(bytes) && !NOT_ASCII_COMPATIBLE.test(encoding)) return { bytes, encoding };
  return { bytes: Buffer.from(decoders().legacyHookDecode(bytes, encoding)), encoding };
}
