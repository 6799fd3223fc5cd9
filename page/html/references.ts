import { onDemand } from "../../runtime/on-demand.js";

const entities = onDemand<typeof import("entities/decode")>("entities/decode");

export function decodeText(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString("utf8", start, end);
  return text.includes("&") ? entities().decodeHTML(text) : text;
}

export function decodeAttribute(bytes: Buffer, start: number, end: number): string {
  const value = bytes.toString("utf8", start, end);
  return value.includes("&") ? entities().decodeHTMLAttribute(value) : value;
}

/** A text as one line of at most `maxBytes`, cut between characters. */
export function lineOf(text: string, maxBytes: number): string {
  const line = text
    .replaceAll("\0", "")
    .replace(/[\t\n\f\r ]+/g, " ")
    .replace(/^ | $/g, "");
  if (3 * line.length <= maxBytes) return line;
  const kept = Buffer.allocUnsafe(maxBytes);
  return kept.toString("utf8", 0, kept.write(line));
}
