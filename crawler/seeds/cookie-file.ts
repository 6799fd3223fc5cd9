// Reads a Netscape cookie file, as curl, wget and browser extensions save it. Any line may hold a secret, so
// no message quotes one.
import { decodeMarkedText, linesOf } from "../../page/saved-text.js";
import { usageError } from "../../runtime/errors.js";
import type { GivenCookie } from "../settings.js";

export const MAX_COOKIE_FILE_BYTES = 16 * 2 ** 20;
const MAX_LINE_LENGTH = 16 * 1024;

const FLAG = /^(?:true|false)$/i;
const HTTP_ONLY = /^#HttpOnly_/i;
/** Where tabs became spaces, an empty expiry shows only as a name that comes early. */
const SPACED = /^(\S+) +(\S+) +(\/\S*) +(\S+) +(?:(-?[\d.]+) +)?(\S+)(?: +(.*))?$/;
const FIELDS = "a domain, TRUE or FALSE, a path, TRUE or FALSE, an expiry time, a name and a value";

/** A character for each byte that a server is to be sent. A legacy code page's bytes go as they are. */
function asByteString(bytes: Uint8Array): string {
  return Buffer.from(decodeMarkedText(bytes) ?? bytes).toString("latin1");
}

function trimmed(text: string): string {
  // `trim` would take the byte 0xA0, which in UTF-8 is part of a character.
  return text.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, "");
}

function fieldsOf(line: string): string[] {
  const fields = line.split("\t").map(trimmed);
  if (fields.length >= 6 && FLAG.test(fields[1]) && FLAG.test(fields[3])) return fields;
  return SPACED.exec(line.replaceAll("\t", " "))?.slice(1) ?? [];
}

/** The cookie, or what is wrong with the line. */
function cookieOf(line: string): GivenCookie | string {
  if (line.length > MAX_LINE_LENGTH) return `it is longer than ${MAX_LINE_LENGTH / 1024} KiB`;
  const [where = "", wide = "", path, secure = "", expiry = "", name, value = "", ...rest] = fieldsOf(line);
  if (!FLAG.test(wide) || !FLAG.test(secure) || rest.length > 0)
    return `it does not have ${FIELDS}, with tabs between`;
  // wget adds a port to the domain, and curl leaves an IPv6 address without brackets.
  const [, host = `[${where}]`, port] = /^\.?([^:]+|\[.*\])(?::(\d+))?$/.exec(where) ?? [];
  const domain = /[/@?#]/.test(host)
    ? undefined
    : URL.parse(`http://${Buffer.from(host, "latin1")}`)?.hostname;
  if (domain === undefined) return "its first field is not a host name";
  if (!/^(?:-?\d+(?:\.\d+)?(?:e\+?\d+)?)?$/i.test(expiry))
    return "its expiry time is not a number of seconds; 0 stands for none";
  if (/[^\x20-\x7e\x80-\xff]|;/.test(name + value))
    return "its name or value has a semicolon or a control character";
  return {
    domain,
    port: port === undefined ? undefined : Number(port),
    subdomains: wide.toUpperCase() === "TRUE",
    path: path.startsWith("/") ? path : "/",
    secure: secure.toUpperCase() === "TRUE",
    expiresAt: Number(expiry) > 0 ? Number(expiry) * 1000 : undefined,
    name,
    value,
  };
}

/** Throws a usage error for the first bad line. `file` is what messages call the file. */
export function parseCookieFile(bytes: Uint8Array, file: string): GivenCookie[] {
  const refuse = (fault: string): Error => usageError("invalid_cookies", `${file}${fault}`);
  if (bytes.length > MAX_COOKIE_FILE_BYTES)
    throw refuse(
      ` is over ${MAX_COOKIE_FILE_BYTES / 2 ** 20} MiB; export the cookies of the crawled sites only`,
    );
  const text = asByteString(bytes);
  if (/^(?:\s*(?:\{|\[\s*[{\]])|SQLite format|#LWP-Cookies)/.test(text))
    throw refuse(
      " is not a Netscape cookie file; export the cookies in that format, also called cookies.txt",
    );
  const cookies: GivenCookie[] = [];
  let number = 0;
  for (const raw of linesOf(text)) {
    number++;
    // A byte-order mark is left in the middle where two files were joined, and DOS marks a file's end.
    const line = trimmed(raw.replace(/^\xef\xbb\xbf/, "")).replace(HTTP_ONLY, "");
    if (line === "" || line === "\x1a" || line.startsWith("#")) continue;
    const cookie = cookieOf(line);
    if (typeof cookie === "string") throw refuse(`, line ${number}: ${cookie}; correct or delete the line`);
    cookies.push(cookie);
  }
  return cookies;
}
