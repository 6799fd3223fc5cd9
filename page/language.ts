import { fileURLToPath } from "node:url";
import { onDemand } from "../runtime/on-demand.js";
import type { Content } from "./content.js";

// The package exports nothing to `require`, so it is loaded by its path.
const detector = onDemand<typeof import("eld/extrasmall")>(() =>
  fileURLToPath(import.meta.resolve("eld/extrasmall")),
);

const SAMPLES = 3;
const SAMPLE_BYTES = 130;
const ENGLISH_WORDS = /\b(?:the|and|that|with|this|from|which|are)\s/gi;
const OTHER_LETTER = /[\u00c0-\u1fff\u2e80-\ud7ff]/;

/** Pieces from across the text, because its start and end are mostly navigation. */
function sample(textBytes: Uint8Array): string {
  const bytes = Buffer.from(textBytes.buffer, textBytes.byteOffset, textBytes.length);
  if (bytes.length <= SAMPLES * SAMPLE_BYTES) return bytes.toString();
  const starts = Array.from({ length: SAMPLES }, (_, i) =>
    Math.floor(((i + 1) * (bytes.length - SAMPLE_BYTES)) / (SAMPLES + 1)),
  );
  return starts.map((start) => bytes.toString("utf8", start, start + SAMPLE_BYTES)).join(" ");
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
  const text = sample(textBytes);
  if (isPlainlyEnglish(text, declared)) return "en";
  const { eld } = detector();
  const result = eld.detect(text);
  if (declared === "" || declared === result.language) return result.language;
  // The detector mistakes a language that it does not know for a related one, such as Indonesian for Malay.
  const mayBeRelative = result.language !== "en" && !Object.values(eld.info().Languages).includes(declared);
  return result.isReliable() && !mayBeRelative ? result.language : declared;
}
