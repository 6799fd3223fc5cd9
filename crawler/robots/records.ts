import { decodeMarkedText, linesOf } from "../../page/saved-text.js";

/** RFC 9309, section 2.5. A fetcher should read one byte more, so that a cut line is known to be cut. */
export const MAX_ROBOTS_BYTES = 500 * 1024;

export type Field = "user-agent" | "allow" | "disallow" | "crawl-delay" | "sitemap";

export interface RobotsRecord {
  field: Field;
  /** One character per byte: a path need not be UTF-8. */
  value: string;
  line: number;
}

/** With the misspellings that sites commonly make, since their meaning is plain. */
const FIELDS: [Field, RegExp][] = [
  ["user-agent", /^use[rg][-_ ]?agents?$/],
  ["allow", /^allow$/],
  ["disallow", /^(?:d[ie]ss?all?ow|disallaw|diasllow)$/],
  ["crawl-delay", /^crawl[-_ ]?delay$/],
  ["sitemap", /^site-?map$/],
];
const NAME = /^[ \t]*((?:user |crawl )?[a-z_-]+)(?:[ \t]*:|[ \t])/i;
const BROKEN_MARK = /^\xef\xbb?/;

function byteText(bytes: Uint8Array): string {
  const kept = Buffer.from(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, MAX_ROBOTS_BYTES + 1));
  const isUtf8 = kept[0] === 0xef;
  const wide = isUtf8 ? undefined : decodeMarkedText(kept);
  const text = (wide === undefined ? kept : Buffer.from(wide))
    .toString("latin1")
    .replace(/^(?:\xef\xbb\xbf)+/, "")
    .replace(BROKEN_MARK, "");
  if (bytes.length <= MAX_ROBOTS_BYTES) return text;
  // Half a rule says something else than the whole: "Allow: /" for "Allow: /public".
  return text.slice(0, Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r"), 0));
}

/** `String.trim` would also take the byte 0xA0, which ends many UTF-8 characters. */
function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text.charCodeAt(start) <= 0x20) start++;
  while (end > start && text.charCodeAt(end - 1) <= 0x20) end--;
  return text.slice(start, end);
}

/** The records that we know, in order. Any other line is skipped, as section 2.2.4 asks. */
export function* recordsOf(bytes: Uint8Array): Generator<RobotsRecord> {
  let line = 0;
  for (const text of linesOf(byteText(bytes))) {
    line++;
    const match = NAME.exec(text);
    if (match === null) continue;
    const name = match[1].toLowerCase();
    const field = FIELDS.find(([, spelling]) => spelling.test(name))?.[0];
    if (field !== undefined)
      yield { field, value: trimBlanks(text.slice(match[0].length).split("#", 1)[0]), line };
  }
}
