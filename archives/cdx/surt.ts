// The Internet Archive's default canonical form, in which CDX files and their clients key a URL.
import { domainToASCII } from "node:url";

const OPAQUE = /^(?:filedesc|warcinfo|dns|mailto|urn):/i;
const PARTS =
  /^(?:([a-z][a-z0-9+.-]*):\/\/)?(?:[^/?]*@)?(\[[^\]]*\]|[^/?:]*)(?::(\d*))?([^?]*)(?:\?(.*))?$/is;
const DEFAULT_PORTS: Record<string, string> = { http: "80", https: "443" };
const PATH_SESSION = /\/\((?:(?:[a-z]\([0-9a-z]{24}\))+|[0-9a-z]{24})\)(?=\/)/;
const QUERY_SESSIONS = [
  /(?:jsessionid|phpsessid|sid)=[0-9a-z]{32}(?:&|$)/,
  /aspsessionid[a-z]{8}=[a-z]{24}(?:&|$)/,
  /cfid=[^&]{1,64}&cftoken=[^&]{1,128}(?:&|$)/,
];

/** Text as a string of bytes, with escapes undone until none is left. One pass does it, by looking back after each byte. */
function unescapeFully(text: string): string {
  const bytes = Buffer.from(text);
  if (!text.includes("%")) return bytes.toString("latin1");
  let length = 0;
  for (const byte of bytes) {
    bytes[length++] = byte;
    while (length >= 3 && bytes[length - 3] === 0x25) {
      const hex = bytes.toString("latin1", length - 2, length);
      if (!/^[0-9a-f]{2}$/i.test(hex)) break;
      length -= 2;
      bytes[length - 1] = Number.parseInt(hex, 16);
    }
  }
  return bytes.toString("latin1", 0, length);
}

function escapeOnce(bytes: string): string {
  const escaped = (byte: string): string => `%${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
  return bytes.replace(/[^!-~]|[%#]/g, escaped).toLowerCase();
}

/** "org,example" for www.example.org. */
function hostKey(host: string): string {
  const bytes = unescapeFully(host);
  const name = /[#/?\\]/.test(bytes) ? "" : Buffer.from(bytes, "latin1").toString();
  const ascii = domainToASCII(name) || escapeOnce(bytes);
  const labels = ascii.split(".").filter((label) => label !== "");
  if (labels.length > 1 && /^www\d*$/.test(labels[0])) labels.shift();
  return labels.reverse().join(",");
}

function pathKey(path: string): string {
  const segments: string[] = [];
  for (const segment of unescapeFully(path).split("/")) {
    if (segment === "..") segments.pop();
    else if (segment !== "" && segment !== ".") segments.push(segment);
  }
  const key = escapeOnce(`/${segments.join("/")}`);
  return key.includes(".aspx") ? key.replace(PATH_SESSION, "") : key;
}

function queryKey(query: string): string {
  const bare = QUERY_SESSIONS.reduce(
    (text, session) => text.replace(session, ""),
    escapeOnce(unescapeFully(query)),
  );
  // Arguments sort by name and then by value, so "=" must come before every other character.
  const sorted = bare
    .split("&")
    .map((argument) => argument.replace("=", "\0"))
    .sort();
  return bare === "" ? "" : `?${sorted.join("&").replaceAll("\0", "=")}`;
}

/**
 * "org,example)/a?x=1&y=2" for "https://www.example.org/A/?y=2&x=1": printable ASCII without spaces.
 * Distinct pages can share a key, so it orders and finds them but never identifies one.
 */
export function surt(url: string): string {
  const text = url.trim().replace(/[\t\r\n]/g, "");
  if (text === "") return "-";
  if (OPAQUE.test(text)) return text;
  const [, scheme = "http", host = "", port = "", path = "", query = ""] =
    PARTS.exec(text.split("#", 1)[0]) ?? [];
  const portKey = port === "" || port === DEFAULT_PORTS[scheme.toLowerCase()] ? "" : `:${port}`;
  return `${hostKey(host)}${portKey})${pathKey(path)}${queryKey(query)}`;
}
