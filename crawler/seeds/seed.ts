// The values on one line of a seed file.
import { MAX_URL_LENGTH, normalizeUrl, requireUrl } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import { parseDuration } from "../../runtime/units.js";

export interface Seed {
  /** Normalised. */
  url: string;
  /** @internal The line gave no scheme, so `url` has https, and http is worth trying if that fails. */
  schemeGuessed?: boolean;
  /** @internal The Authorization header for the user and password that were written in the URL. */
  authorization?: string;
  delayMs?: number;
  maxPages?: number;
  region?: string;
}

export type SeedSetting = "delay" | "delay-ms" | "max-pages" | "region";

const SETTING_NAMES: [SeedSetting, RegExp][] = [
  ["delay", /^(?:crawl|site)?(?:delay|pause|wait)(?:in)?(?:s|secs?|seconds)?$/],
  ["delay-ms", /^(?:crawl|site)?(?:delay|pause|wait)(?:in)?(?:ms|millis|milliseconds)$/],
  ["max-pages", /^(?:max(?:imum)?pages?(?:persite)?|pages?(?:limit|max)|limit|pages)$/],
  ["region", /^region$/],
];
const HAS_SCHEME = /^https?:\/\//i;
/** A name with a top-level domain, an address, localhost, or any name with a port. */
const BARE_HOST =
  /^(?:(?:[\p{L}\p{M}\p{N}_-]+\.)+\p{L}[\p{L}\p{M}\p{N}-]+\.?|\d+\.\d+\.\d+\.\d+|\[[\da-f:.]+\]|localhost|[a-z][\w-]*(?=:\d))(?::\d+)?(?:[/?#]|$)/iu;
const WRAPPED = /^[<"'“‘](.*)[>"'”’]$/;
const NO_VALUE = /^(?:|-|n\/?a|#n\/a|null|none|nan|default)$/i;

/** A column's or an option's name, without case, spaces and punctuation. */
export function plainName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
}

export function settingNamed(name: string): SeedSetting | undefined {
  const plain = plainName(name);
  return SETTING_NAMES.find(([, spelling]) => spelling.test(plain))?.[0];
}

/** The text with anything that may be a password in a URL hidden, even if the URL is not valid. */
export function withoutPassword(text: string): string {
  return text
    .slice(0, MAX_URL_LENGTH)
    .replace(/^((?:.*?\/\/)?[^/:]*):(?!\/\/)(?:.*@|(?<=\/\/[^[]*)(?!\d*(?:[/?#\s,;]|$)).*)/s, "$1:***@");
}

/** @internal Basic authentication (RFC 7617) for the user and password in a URL, if it has them. */
export function authorizationIn(address: string): Pick<Seed, "authorization"> {
  const url = address.includes("@") ? URL.parse(address) : null;
  if (url === null || url.username + url.password === "") return {};
  const bytes = `${url.username}:${url.password}`.replace(/%([\da-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return { authorization: `Basic ${Buffer.from(bytes, "latin1").toString("base64")}` };
}

/** A seed from an argument or from a program. */
export function givenSeed(given: string | Seed): Seed {
  const seed = typeof given === "string" ? { url: given } : given;
  const schemeGuessed = !/^\s*https?:/i.test(seed.url);
  try {
    const url = requireUrl(seed.url);
    return {
      schemeGuessed,
      ...authorizationIn(schemeGuessed ? `https://${seed.url.trim()}` : seed.url),
      ...seed,
      url,
    };
  } catch (error) {
    const shown = withoutPassword(seed.url);
    if (seed.url.startsWith(shown)) throw error;
    const remedy =
      "write it like https://user:password@example.org/, with / ? # in a password as %2F %3F %23";
    throw usageError("invalid_url", `${quote(shown)} is not a valid http or https URL; ${remedy}`);
  }
}

/** The seed that `text` names, if it is a URL or a host name. */
export function seedOf(text: string): Seed | undefined {
  if (text.length > MAX_URL_LENGTH || /[\ufffd\p{Cc}]/u.test(text)) return undefined;
  const address = (WRAPPED.exec(text)?.[1] ?? text).replace(/^\/\//, "");
  const schemeGuessed = !HAS_SCHEME.test(address);
  if (schemeGuessed && !BARE_HOST.test(address)) return undefined;
  const url = normalizeUrl(schemeGuessed ? `https://${address}` : address);
  // URL parsers allow separators in a host name; no real host has one.
  return url === undefined || /^https?:\/\/[^/]*[,;"*]/.test(url)
    ? undefined
    : { url, schemeGuessed, ...authorizationIn(address) };
}

export function requireSeed(text: string): Seed {
  const seed = seedOf(text);
  if (seed !== undefined) return seed;
  if (text.length > MAX_URL_LENGTH) throw badValue(text, `is longer than ${MAX_URL_LENGTH} characters`);
  if (text.includes("\ufffd")) throw badValue(text, "is not valid UTF-8; save the file as UTF-8");
  throw badValue(text, "is not an http or https URL or a host name; write it like https://example.org/");
}

export function badValue(text: string, fault: string): Error {
  return usageError("invalid_seed", `${quote(withoutPassword(text))} ${fault}`);
}

/** A bare number is in the column's unit. */
function delayOf(text: string, unit: "s" | "ms"): number {
  const grouped = /^[1-9]\d{0,2}[,.]\d{3}$/.test(text);
  if (grouped && unit === "ms") return Number(text.replace(/\D/, ""));
  if (grouped && text.includes(","))
    throw badValue(text, "can be read in two ways; write it like 1.5s or 1500ms");
  const spelled = text
    .replace(",", ".")
    .replace(/sec(?:ond)?s?$/i, "s")
    .replace(/min(?:ute)?s?$/i, "m");
  return parseDuration(/\d$/.test(spelled) ? spelled + unit : spelled);
}

/** A count is whole, so "1,000" and "1.000" both mean a thousand. */
function countOf(text: string): number {
  const grouped = /^[1-9]\d{0,2}(?:[,.'’_\s]\d{3})+(?:[.,]0{1,2})?$/.test(text);
  const whole = text.replace(/[.,]0{1,2}$/, "");
  const digits = grouped ? whole.replace(/\D/g, "") : whole;
  const count = /^\+?\d+$|^\d(?:\.\d+)?e\+?\d+$/i.test(digits) ? Number(digits) : 0;
  if (count >= 1 && Number.isSafeInteger(count)) return count;
  throw badValue(text, "is not a page limit; give a whole number of at least 1, or leave it empty");
}

/** An empty value leaves the crawl's own setting in force. */
export function applySetting(seed: Seed, setting: SeedSetting, cell: string): void {
  const text = cell.normalize("NFKC");
  // "NA" is also North America.
  if (NO_VALUE.test(text) && !(setting === "region" && /^na$/i.test(text))) return;
  if (setting === "max-pages") seed.maxPages = countOf(text);
  else if (setting !== "region") seed.delayMs = delayOf(text, setting === "delay" ? "s" : "ms");
  else if (text.includes("\ufffd")) throw badValue(text, "is not valid UTF-8; save the file as UTF-8");
  else seed.region = text;
}
