import { fileURLToPath } from "node:url";
import { onDemand } from "../runtime/on-demand.js";
import type { Content } from "./content.js";

// The package exports nothing to `require`, so it is loaded by its path.
const detector = onDemand<typeof import("eld/extrasmall")>(() =>
  fileURLToPath(import.meta.resolve("eld/extrasmall")),
);

const SAMPLES = 4;
/** The detector reads about this many bytes in all. */
const SAMPLE_BYTES = 350;
/** How many lines are tried, from each place in the text, for one that is prose. */
const LINES_TRIED = 12;
const PROSE_BYTES = 60;
const CENSUS_BYTES = 512;
/** Pages in any script have names, commands and menus in Latin letters, so another script decides from this share on. */
const DECISIVE_SHARE = 0.3;
const NEWLINE = 0x0a;
const ENGLISH_WORDS = /\b(?:the|and|that|with|this|from|which|are)\s/gi;
const OTHER_LETTER = /[\u00c0-\u1fff\u2e80-\ud7ff]/;
const CODE = /^[\t ]|[=_{}<>\\$#|]|\w\(/;
const NOT_LATIN_RUN = /[\u0370-\u1dff\u3040-\ud7ff][^\nA-Za-z]*/g;

/** The share of letters that are not Latin, from bytes spread over the text. A Chinese, Japanese or Korean character counts as three. */
function shareOfOtherScripts(bytes: Buffer): number {
  let [latin, other] = [0, 0];
  // Uneven steps keep the count from meeting the same byte of every character.
  const step = Math.floor(bytes.length / CENSUS_BYTES);
  for (
    let at = 0;
    at < bytes.length;
    at += 1 + (step === 0 ? 0 : (Math.imul(at + 1, 0x9e3779b1) >>> 8) % (2 * step))
  ) {
    const byte = bytes[at];
    if (((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a) || (byte >= 0xc3 && byte <= 0xc9)) latin++;
    else if (byte >= 0xce && byte <= 0xe0) other++;
    else if (byte >= 0xe3 && byte <= 0xed) other += 3;
  }
  return other / (latin + other || 1);
}

/** Pieces from across the text that are in other scripts than Latin. */
function sampleOtherScripts(bytes: Buffer): string {
  const pieces: string[] = [];
  for (let index = 0, at = 0; index < SAMPLES; index++, at += SAMPLE_BYTES) {
    at = Math.max(at, Math.floor((index * bytes.length) / SAMPLES));
    while (at < bytes.length && (bytes[at] < 0xce || bytes[at] === 0xe2)) at++;
    const piece =
      bytes
        .toString("utf8", at, at + SAMPLE_BYTES)
        .replaceAll("\ufffd", "")
        .match(NOT_LATIN_RUN)
        ?.join(" ") ?? "";
    pieces.push(bytes.length <= SAMPLE_BYTES ? piece : piece.slice(0, SAMPLE_BYTES / SAMPLES / 2));
  }
  return pieces.join(" ");
}

/** Pieces of prose from across the text, since short lines are mostly menus and code. */
function sampleProse(bytes: Buffer): string {
  if (bytes.length <= SAMPLE_BYTES) return bytes.toString();
  const length = Math.floor(SAMPLE_BYTES / SAMPLES);
  const pieces: string[] = [];
  for (let index = 1; index <= SAMPLES; index++) {
    const place = Math.floor((index * (bytes.length - length)) / (SAMPLES + 1));
    let piece: string | undefined;
    for (
      let start = place, tried = 0;
      piece === undefined && tried < LINES_TRIED && start < bytes.length;
      tried++
    ) {
      const end = bytes.indexOf(NEWLINE, start) + 1 || bytes.length;
      const line =
        end - start < PROSE_BYTES ? undefined : bytes.toString("utf8", start, Math.min(end, start + length));
      if (line !== undefined && !CODE.test(tried === 0 ? line.trimStart() : line)) piece = line;
      start = end;
    }
    pieces.push(piece ?? bytes.toString("utf8", place, place + length));
  }
  return pieces.join(" ");
}

/** The detector takes as long as reading the page, so it is skipped for text that is plainly English. */
function isPlainlyEnglish(text: string, declared: string): boolean {
  const needed = declared === "en" ? 1 : declared === "" ? 2 : 4;
  return (text.match(ENGLISH_WORDS)?.length ?? 0) >= needed && !OTHER_LETTER.test(text);
}

/** The ISO 639 code of a page's language, or "". The text decides where it is clear, else the declaration. */
export function detectLanguage({ textBytes, lang }: Pick<Content, "textBytes" | "lang">): string {
  const declared = lang.split("-")[0];
  if (textBytes.length === 0) return declared;
  const bytes = Buffer.from(textBytes.buffer, textBytes.byteOffset, textBytes.length);
  const text = shareOfOtherScripts(bytes) >= DECISIVE_SHARE ? sampleOtherScripts(bytes) : sampleProse(bytes);
  if (isPlainlyEnglish(text, declared)) return "en";
  const { eld } = detector();
  const result = eld.detect(text);
  if (declared === "" || declared === result.language) return result.language;
  // The detector mistakes a language that it does not know for a related one, such as Indonesian for Malay.
  const mayBeRelative = result.language !== "en" && !Object.values(eld.info().Languages).includes(declared);
  return result.isReliable() && !mayBeRelative ? result.language : declared;
}
