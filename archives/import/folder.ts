// Folders as inputs: walking one, and reading a site that was mirrored to disk, in which each file is the
// page at its relative path.
import { existsSync, readdirSync, readFileSync, realpathSync, type Stats, statSync } from "node:fs";
import { sep } from "node:path";
import { type Capture, createCapture } from "../../page/capture.js";
import type { Header } from "../../page/headers.js";
import { normalizeUrl } from "../../page/url.js";
import { errorMessage } from "../../runtime/errors.js";
import { onDemand } from "../../runtime/on-demand.js";

/** File names are bytes, and need not be UTF-8. Here each character of a path stands for one byte. */
export type BytePath = string;

function bytePath(path: string): BytePath {
  return Buffer.from(path).toString("latin1");
}

export function pathBytes(path: BytePath): Buffer {
  return Buffer.from(path, "latin1");
}

export type FolderEntry = { path: BytePath; names: BytePath[] } & (
  | { stats: Stats }
  | { reason: "outside-link" | "unreadable"; message: string }
);

export interface FolderWalkOptions {
  /** A folder to leave out: the repository itself. */
  except: string;
  /** Whether symbolic links may lead out of the folder. */
  followLinksOut: boolean;
}

/** Every file under `root`, in name order. */
export function* walkFolder(
  root: string,
  { except, followLinksOut }: FolderWalkOptions,
): Generator<FolderEntry> {
  const real = (path: BytePath): BytePath => realpathSync.native(pathBytes(path), "latin1");
  const top = real(bytePath(root));
  const excepted = existsSync(except) ? [real(bytePath(except))] : [];
  const isInside = (path: BytePath): boolean =>
    `${real(path)}${sep}`.startsWith(top.endsWith(sep) ? top : top + sep);

  function* visit(
    path: BytePath,
    names: BytePath[],
    isLink: boolean,
    above: BytePath[],
  ): Generator<FolderEntry> {
    try {
      const stats = statSync(pathBytes(path), { throwIfNoEntry: !isLink });
      if (stats === undefined || (isLink && !followLinksOut && !isInside(path))) {
        yield { path, names, reason: "outside-link", message: "" };
      } else if (stats.isFile()) {
        yield { path, names, stats };
      } else if (stats.isDirectory() && !above.includes(real(path))) {
        const inside = [...above, real(path)];
        const entries = readdirSync(pathBytes(path), { encoding: "buffer", withFileTypes: true });
        for (const entry of entries.sort((a, b) => a.name.compare(b.name))) {
          const name = entry.name.toString("latin1");
          yield* visit(path + sep + name, [...names, name], entry.isSymbolicLink(), inside);
        }
      }
    } catch (error) {
      yield { path, names, reason: "unreadable", message: errorMessage(error) };
    }
  }
  yield* visit(bytePath(root).replace(/(?<=.)\/+$/, ""), [], false, excepted);
}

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

/**
 * The type by the file's extension. Mirrors keep a generated page under the name of its script, or with no
 * extension; then the first bytes decide.
 */
function typeOf(path: BytePath, body: Buffer): string {
  const named = /\.(?:php\d?|aspx?|jsp|cgi|pl)$/i.test(path) ? null : mime().default.getType(path);
  if (named !== null) return named;
  const start = body.toString("latin1", 0, 1024);
  if (LOOKS_LIKE_HTML.test(start)) return "text/html";
  return BINARY.test(start) ? "application/octet-stream" : "text/plain";
}

export function readMirrorFile({ path, url, modifiedAt }: MirrorFile): Capture {
  const body = readFileSync(pathBytes(path));
  const headers: Header[] = [["Content-Type", typeOf(path, body)]];
  return createCapture({ url, fetchedAt: modifiedAt, status: 200, headers, body, imported: true });
}
