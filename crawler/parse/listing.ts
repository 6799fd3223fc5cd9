// Parses listings: sitemaps, sitemap indexes, RSS and Atom feeds, and text files of URLs.
import { constants, gunzipSync, type Inflate, inflateRawSync } from "node:zlib";
import { decoders } from "../../page/charset.js";
import { gzipHeaderLength } from "../../page/content-coding.js";
import { decodeMarkedText, linesOf } from "../../page/saved-text.js";
import { normalizeUrl } from "../../page/url.js";
import { errorCode } from "../../runtime/errors.js";
import { parseTime } from "../../runtime/time.js";
import { readXmlEntries, type XmlEntry } from "./xml-entries.js";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const ZONES: Record<string, string> = {
  EST: "-05",
  EDT: "-04",
  CST: "-06",
  CDT: "-05",
  MST: "-07",
  MDT: "-06",
  PST: "-08",
  PDT: "-07",
};
const RFC_822 =
  /^(?:[a-z]+,? +)?(\d\d?)[ -]([a-z]{3})[a-z]*[ -](\d{4}|\d\d)(?: +(\d\d?):(\d\d(?::\d\d)?))?(?: *([+-]\d\d:?\d\d|[a-z]+))?$/i;
const MAX_DATE_LENGTH = 64;

/** `Date.parse` would read a date without a zone in this machine's zone. */
function isoOfRfc822(text: string): string | undefined {
  const match = RFC_822.exec(text);
  if (match === null) return undefined;
  const [, day, monthName, year, hour = "0", minutes = "00", zone = "Z"] = match;
  const century = year.length === 4 ? "" : Number(year) < 50 ? "20" : "19";
  const two = (value: string | number): string => String(value).padStart(2, "0");
  const month = MONTHS.indexOf(monthName.toLowerCase()) + 1;
  const offset = /^[+-]/.test(zone) ? zone : (ZONES[zone.toUpperCase()] ?? "Z");
  return `${century}${year}-${two(month)}-${two(day)}T${two(hour)}:${minutes}${offset}`;
}

/** A sitemap's W3C date or a feed's RFC 822 date, in milliseconds; undefined when it is neither. */
export function listedTime(text: string | undefined): number | undefined {
  if (!text || text.length > MAX_DATE_LENGTH) return undefined;
  try {
    return parseTime(isoOfRfc822(text) ?? text.replace(/ (?=[+-]\d)| ?UTC$/, ""));
  } catch {
    return undefined;
  }
}

/** Both limits are those of the sitemap protocol. The size counts decompressed bytes. */
export const MAX_LISTING_BYTES = 50 * 1024 * 1024;
const MAX_LISTING_URLS = 50_000;

export interface ListedUrl {
  /** Normalised. It may belong to any site: the caller applies its scope. */
  url: string;
  /** In milliseconds. A date without a time counts from its start, in UTC. */
  modifiedAt?: number;
  /** From 0 to 1, and comparable only within one site. */
  priority?: number;
  /** The file's bytes, and its type or that of all a segment's pages, where `publish` wrote the listing. */
  size?: number;
  type?: string;
}

export interface ParsedListing {
  pages: ListedUrl[];
  /** The sitemaps that an index names. The caller bounds how deep it follows them. */
  listings: ListedUrl[];
  /** A pack of the listed pages. */
  pack?: ListedUrl;
  /** Why the rest could not be read. What came before it is kept. */
  problem?: string;
}

const TOO_LARGE = `it is larger than ${MAX_LISTING_BYTES / 2 ** 20} MiB`;
const ABSOLUTE = /^https?:\/\/\S+$/i;
const UNEXPANDED_ENTITY = /&[a-z_][\w.-]*;/i;
/** A server may compress a .gz file once more. */
const MAX_GZIP_LAYERS = 2;

const MAX_GZIP_MEMBERS = 1000;
const GZIP_TRAILER_BYTES = 8;

/** The gzip members at the start, without whatever follows them, such as a comment that a cache has added. */
function leadingMembers(bytes: Uint8Array): Uint8Array {
  const input = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  let [end, room] = [0, MAX_LISTING_BYTES];
  const atMember = (): boolean => input[end] === 0x1f && input[end + 1] === 0x8b && input[end + 2] === 8;
  for (let members = 0; members < MAX_GZIP_MEMBERS && atMember(); members++) {
    end += gzipHeaderLength(input.subarray(end));
    const options = { info: true, maxOutputLength: Math.max(1, room) };
    const { buffer, engine } = inflateRawSync(input.subarray(end), options) as unknown as {
      buffer: Buffer;
      engine: Inflate;
    };
    end += engine.bytesWritten + GZIP_TRAILER_BYTES;
    room -= buffer.length;
  }
  return end === 0 || atMember() ? input : input.subarray(0, end);
}

function gunzipWhole(bytes: Uint8Array): Uint8Array {
  const options = { maxOutputLength: MAX_LISTING_BYTES };
  try {
    return gunzipSync(bytes, options);
  } catch (error) {
    if (errorCode(error) === "ERR_BUFFER_TOO_LARGE") throw error;
    return gunzipSync(leadingMembers(bytes), options);
  }
}

function inflate(bytes: Uint8Array): { data: Uint8Array; problem?: string } {
  const maxOutputLength = MAX_LISTING_BYTES;
  try {
    try {
      return { data: gunzipWhole(bytes) };
    } catch (error) {
      if (errorCode(error) !== "Z_BUF_ERROR") throw error;
      const data = gunzipSync(bytes, { maxOutputLength, finishFlush: constants.Z_SYNC_FLUSH });
      return { data, problem: "it ends early" };
    }
  } catch (error) {
    const problem = errorCode(error) === "ERR_BUFFER_TOO_LARGE" ? TOO_LARGE : "its gzip data is damaged";
    return { data: new Uint8Array(), problem };
  }
}

/** A byte-order mark wins over the XML declaration, and UTF-8 is the default. */
function decode(bytes: Uint8Array): string {
  const { normalizeEncoding, TextDecoder } = decoders();
  const head = Buffer.from(bytes.subarray(0, 256)).toString("latin1");
  const label = /^\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)/.exec(head)?.[1];
  const declared = normalizeEncoding(label ?? "utf-8") ?? "utf-8";
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  const encoding = /^(?:utf-16|replacement)/.test(declared) ? "utf-8" : declared;
  return decodeMarkedText(bytes) ?? new TextDecoder(encoding).decode(bytes);
}

function listedUrl({ fields, bases }: XmlEntry, listingUrl: string): ListedUrl | undefined {
  const field = (name: string): string | undefined => fields.get(name)?.trim() || undefined;
  const fallback = [field("guid"), field("")].find((text) => ABSOLUTE.test(text ?? ""));
  const location = field("loc") ?? field("link") ?? fallback;
  if (location === undefined || UNEXPANDED_ENTITY.test(location)) return undefined;
  const base = bases.reduce((outer, inner) => normalizeUrl(inner, outer) ?? outer, listingUrl);
  const url = normalizeUrl(location, base);
  if (url === undefined) return undefined;
  const listed: ListedUrl = { url };
  const date =
    field("lastmod") ?? field("updated") ?? field("pubdate") ?? field("published") ?? field("date");
  const modifiedAt = listedTime(date);
  if (modifiedAt !== undefined) listed.modifiedAt = modifiedAt;
  const priority = Number(field("priority")?.replace(",", "."));
  if (priority >= 0 && priority <= 1) listed.priority = priority;
  const size = Number(field("size"));
  if (Number.isSafeInteger(size) && size >= 0) listed.size = size;
  if (field("type") !== undefined) listed.type = field("type")?.toLowerCase();
  return listed;
}

function readText(text: string, add: (listed: ListedUrl) => boolean): string | undefined {
  let found = false;
  for (const line of linesOf(text)) {
    const url = ABSOLUTE.test(line.trim()) ? normalizeUrl(line.trim()) : undefined;
    if (url === undefined) continue;
    found = true;
    if (!add({ url })) break;
  }
  return found ? undefined : "it is not a sitemap or a feed";
}

/**
 * Reads a sitemap, a sitemap index, an RSS or Atom feed, or a text file of URLs. The bytes alone
 * tell which it is and whether it is compressed. `url` is the listing's own. Never throws.
 */
export function parseListing(bytes: Uint8Array, url: string): ParsedListing {
  if (bytes.length > MAX_LISTING_BYTES) return { pages: [], listings: [], problem: TOO_LARGE };
  let data = bytes;
  let problem: string | undefined;
  for (let layer = 0; layer < MAX_GZIP_LAYERS && data[0] === 0x1f && data[1] === 0x8b; layer++) {
    ({ data, problem = problem } = inflate(data));
  }
  const listing: ParsedListing = { pages: [], listings: [] };
  const add = (listed: ListedUrl | undefined, list = listing.pages): boolean => {
    if (listed === undefined) return true;
    if (listing.pages.length + listing.listings.length < MAX_LISTING_URLS) return list.push(listed) > 0;
    problem ??= `it lists more than ${MAX_LISTING_URLS.toLocaleString("en-US")} URLs`;
    return false;
  };
  const addEntry = (entry: XmlEntry): boolean => {
    const listed = listedUrl(entry, url);
    if (entry.name !== "pack")
      return add(listed, entry.name === "sitemap" ? listing.listings : listing.pages);
    listing.pack ??= listed;
    return true;
  };
  const text = decode(data).trimStart();
  const fault = text.startsWith("<")
    ? readXmlEntries(text, addEntry)
    : readText(problem === undefined ? text : text.slice(0, text.lastIndexOf("\n") + 1), add);
  problem ??= fault;
  return problem === undefined ? listing : { ...listing, problem };
}
