// CDX lines, as pywb writes them.
import { quote, usageError } from "../../runtime/errors.js";
import { jsonLine } from "../../runtime/json-line.js";

export const CDX_FIELDS = [
  "urlkey",
  "timestamp",
  "url",
  "mime",
  "status",
  "digest",
  "length",
  "offset",
  "filename",
] as const;
export const CDX_OUTPUTS = ["cdxj", "json", "text"] as const;

export type CdxField = (typeof CDX_FIELDS)[number];
export type CdxOutput = (typeof CDX_OUTPUTS)[number];
export type CdxLine = Record<CdxField, string>;

/** The Wayback Machine's names. */
const ALIASES: Record<string, CdxField> = { original: "url", mimetype: "mime", statuscode: "status" };

export function parseCdxField(name: string): CdxField {
  const field = Object.hasOwn(ALIASES, name) ? ALIASES[name] : CDX_FIELDS.find((each) => each === name);
  if (field !== undefined) return field;
  const message = `${quote(name)} is not a CDX field; choose among ${CDX_FIELDS.join(", ")}`;
  throw usageError("invalid_field", message);
}

/** Python's clients split lines at more characters than the newline. */
function jsonOf(line: CdxLine, fields: readonly CdxField[]): string {
  return jsonLine(Object.fromEntries(fields.map((field) => [field, line[field]])));
}

/** One line, with its newline. */
export function formatCdxLine(
  line: CdxLine,
  output: CdxOutput,
  fields: readonly CdxField[] = CDX_FIELDS,
): string {
  if (output === "json") return jsonOf(line, fields);
  if (output === "text") return `${fields.map((field) => line[field].replaceAll(" ", "%20")).join(" ")}\n`;
  const rest = fields.filter((field) => field !== "urlkey" && field !== "timestamp");
  return `${line.urlkey} ${line.timestamp} ${jsonOf(line, rest)}`;
}
