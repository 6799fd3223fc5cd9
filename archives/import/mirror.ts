// A site that was mirrored to disk: each file is the page at its relative path.
import { readFileSync } from "node:fs";
import { type Capture, createCapture } from "../../page/capture.js";
import { normalizeUrl } from "../../page/url.js";
import { onDemand } from "../../runtime/on-demand.js";
import { type BytePath, pathBytes } from "./folder.js";

const mime = onDemand<typeof import("mime")>("mime");

export interface MirrorFile {
  path: BytePath;
  url: string;
  size: number;
  /** It serves as the capture time, so that importing the folder again adds nothing. */
  modifiedAt: number;
}

const LOOKS_LIKE_HTML =
  /^(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|!--|(?:html|head|body|title|h1|div|p)[\s>])/i;
const BINARY = /[^\t\n\f\r\x20-\xff]/;

/** `base` ends in a slash. Undefined if the URL would be too long. */
export function mirrorUrl(base: string, names: readonly BytePath[]): string | undefined {
  const escaped = (byte: string): string => `%${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
  return normalizeUrl(base + names.map((name) => name.replace(/[^!-~]|[%?#\\]/g, escaped)).join("/"));
}

/** Mirrors keep a generated page under the name of its script, or under none, so content decides then. */
function typeOf(path: BytePath, body: Buffer): string {
  const named = /\.(?:php\d?|aspx?|jsp|cgi|pl)$/i.test(path) ? null : mime().default.getType(path);
  if (named !== null) return named;
  const start = body.toString("latin1", 0, 1024);
  if (LOOKS_LIKE_HTML.test(start)) return "text/html";
  return BINARY.test(start) ? "application/octet-stream" : "text/plain";
}

export function readMirrorFile({ path, url, modifiedAt }: MirrorFile): Capture {
  const body = readFileSync(pathBytes(path));
  return createCapture({
    url,
    fetchedAt: modifiedAt,
    status: 200,
    headers: [["Content-Type", typeOf(path, body)]],
    body,
    imported: true,
  });
}
