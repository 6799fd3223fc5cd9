// Corrects a response's declared type by sniffing its body.
import { isHtml } from "../../page/content.js";
import { typeMatcher } from "../../page/filter.js";
import { HTML_TYPES } from "../settings.js";

const SAYS_NOTHING = new Set(["", "application/octet-stream", "application/unknown", "unknown/unknown"]);
const SIGNATURES: [start: string, type: string][] = [
  ["%PDF-", "application/pdf"],
  ["PK\x03\x04", "application/zip"],
  ["\x1f\x8b\x08", "application/gzip"],
  ["\x89PNG\r\n", "image/png"],
  ["\xff\xd8\xff", "image/jpeg"],
  ["GIF87a", "image/gif"],
  ["GIF89a", "image/gif"],
  ["\x7fELF", "application/octet-stream"],
  ["MZ\x90\0", "application/octet-stream"],
];

const LESS_THAN = 0x3c;

function binaryType(body: Uint8Array): string | undefined {
  if (body[0] === LESS_THAN) return undefined;
  const start = String.fromCharCode(...body.subarray(0, 8));
  return SIGNATURES.find(([signature]) => start.startsWith(signature))?.[1];
}

/** Whether a body with this declared type may turn out to be HTML. */
export function mayBeHtml(declared: string): boolean {
  return HTML_TYPES.includes(declared) || SAYS_NOTHING.has(declared);
}

/** The declared type, corrected where the body shows that a claim of HTML is false or that one is missing. */
export function actualType(declared: string, body: Uint8Array): string {
  if (!mayBeHtml(declared)) return declared;
  const binary = binaryType(body);
  if (HTML_TYPES.includes(declared)) return binary ?? declared;
  if (declared === "application/octet-stream" && binary !== undefined) return declared;
  return binary ?? (isHtml({ type: "", body: body.subarray(0, 512) }) ? "text/html" : declared);
}

/** Tests a type against a crawl's list; no list wants all. */
export function wantedTypes(types: readonly string[] | undefined): (type: string) => boolean {
  return types === undefined ? () => true : typeMatcher(types);
}
