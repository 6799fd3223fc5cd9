import { fileURLToPath } from "node:url";
import type { Content } from "./content.js";
import { onDemand } from "./on-demand.js";

// The package exports nothing to `require`, so it is loaded by its path.
const detector = onDemand<typeof import("eld/extrasmall")>(() =>
  fileURLToPath(import.meta.resolve("eld/extrasmall")),
);

const SAMPLES = 3;
const SAMPLE_BYTES = 130;

/** Pieces from across the text, because its start and end are mostly navigation. */
function sample(textBytes: Uint8Array): string {
  const bytes = Buffer.from(textBytes.buffer, textBytes.byteOffset, textBytes.length);
  if (bytes.length <= SAMPLES * SAMPLE_BYTES) return bytes.toString();
  const starts = Array.from({ length: SAMPLES }, (_, i) =>
    Math.floor(((i + 1) * (bytes.length - SAMPLE_BYTES)) / (SAMPLES + 1)),
  );
  return starts.map((start) => bytes.toString("utf8", start, start + SAMPLE_BYTES)).join(" ");
}

/** The ISO 639 code of a page's language, or "". The text decides where it is clear, else the declaration. */
export function detectLanguage({ textBytes, lang }: Pick<Content, "textBytes" | "lang">): string {
  const declared = lang.split("-")[0];
  if (textBytes.length === 0) return declared;
  const result = detector().eld.detect(sample(textBytes));
  return result.isReliable() ? result.language : declared || result.language;
}
