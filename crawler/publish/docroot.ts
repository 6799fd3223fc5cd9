// Finds the files under a document root that are safe to announce, and the URLs to announce them by.
import { hash } from "node:crypto";
import { readdirSync, readFileSync, realpathSync, type Stats, statSync } from "node:fs";
import { extname, join, sep } from "node:path";
import { isHtml, readContent } from "../../page/content.js";
import { normalizeUrl } from "../../page/url.js";
import { getOrMake } from "../../runtime/collections.js";
import { errorMessage } from "../../runtime/errors.js";
import { MAX_PACK_BYTES } from "../parse/pack.js";

const MAX_FOLDER_DEPTH = 64;

/** Only what a server sends as it is. A pack would expose the source of scripts, backups and settings. */
const TYPES = new Map(
  Object.entries({
    "text/html": ["html", "htm"],
    "application/xhtml+xml": ["xhtml"],
    "text/plain": ["txt"],
    "text/csv": ["csv"],
    "application/pdf": ["pdf"],
    "application/epub+zip": ["epub"],
    "image/svg+xml": ["svg"],
    "image/png": ["png"],
    "image/jpeg": ["jpg", "jpeg"],
    "image/gif": ["gif"],
    "image/webp": ["webp"],
    "image/avif": ["avif"],
    "audio/mpeg": ["mp3"],
    "audio/ogg": ["ogg"],
    "video/mp4": ["mp4"],
    "video/webm": ["webm"],
  }).flatMap(([type, extensions]) => extensions.map((extension) => [`.${extension}`, type])),
);
const RESTRICTS_ACCESS = /^\s*(?:AuthType|Deny\s+from|Require\s+(?!all\s+granted))/im;

export interface SiteFile {
  /** From the root, with "/" between folders. */
  path: string;
  type: string;
  size: number;
  modifiedAt: number;
}

export interface DocrootOptions {
  /** A folder's path ends with "/". */
  isExcluded(path: string): boolean;
  onProblem(message: string): void;
}

/**
 * Yields files in a fixed order. It passes over hidden names, folders that .htaccess protects,
 * and symbolic links that lead to a hidden name, out of the root or in a circle.
 */
export function* siteFiles(docroot: string, { isExcluded, onProblem }: DocrootOptions): Generator<SiteFile> {
  const root = realpathSync(docroot);

  /** Checks the real path, so that a symbolic link cannot expose a file in a hidden or protected folder. */
  const isPublic = (real: string): boolean => {
    if (!`${real}${sep}`.startsWith(join(root, sep))) return false;
    const names = real.slice(root.length).split(sep).filter(Boolean);
    return names.every(
      (name, index) => !name.startsWith(".") && !isProtected(join(root, ...names.slice(0, index + 1))),
    );
  };

  function* walk(folder: string, prefix: string, above: string[]): Generator<SiteFile> {
    if (above.includes(folder) || above.length > MAX_FOLDER_DEPTH || isProtected(folder)) return;
    const entries = readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
    for (const entry of entries) {
      const path = prefix + entry.name;
      if (entry.name.startsWith(".")) continue;
      try {
        const place = join(folder, entry.name);
        const stats: Stats | undefined = statSync(place, { throwIfNoEntry: false });
        if (stats === undefined) continue;
        const real = entry.isSymbolicLink() ? realpathSync(place) : place;
        if (entry.isSymbolicLink() && !isPublic(real)) continue;
        const type = TYPES.get(extname(entry.name).toLowerCase());
        if (stats.isDirectory()) {
          if (!isExcluded(`${path}/`)) yield* walk(real, `${path}/`, [...above, folder]);
        } else if (stats.isFile() && type !== undefined && !isExcluded(path)) {
          yield { path, type, size: stats.size, modifiedAt: Math.floor(stats.mtimeMs / 1000) * 1000 };
        }
      } catch (error) {
        onProblem(`skipped ${path}: ${errorMessage(error)}`);
      }
    }
  }
  yield* walk(root, "", []);
}

function isProtected(path: string): boolean {
  if (!statSync(path).isDirectory()) return false;
  const settings = join(path, ".htaccess");
  if (statSync(settings, { throwIfNoEntry: false }) === undefined) return false;
  // Sites commonly deny a few files by name, which does not close the folder.
  return RESTRICTS_ACCESS.test(readFileSync(settings, "latin1").replace(/<Files[\s\S]*?<\/Files\w*>/gi, ""));
}

/** Larger files are listed, but fetched on their own. */
const MAX_PACKED_FILE_BYTES = MAX_PACK_BYTES / 4;
const FOLDER_PAGE = /(^|\/)index\.html$/;
const COMPRESSIBLE = /^text\/|\+xml$/;

export interface SitePage extends SiteFile {
  url: string;
  /** Changes when the file does. */
  version: string;
  packable: boolean;
}

export interface SiteScan {
  pages: SitePage[];
  /** Pages that no other page links to: announcing them may be how they are first found. */
  unlinked: string[];
}

export interface SiteScanOptions {
  docroot: string;
  /** Ends with "/". */
  baseUrl: string;
  isAllowed(url: string): boolean;
  onProblem(message: string): void;
  onProgress?(files: number): void;
}

/** The file that a static server would send for a URL. */
export function pathOf(url: string, baseUrl: string): string | undefined {
  if (!url.startsWith(baseUrl) || url.includes("?") || /%2F/.test(url)) return undefined;
  try {
    const path = decodeURIComponent(url.slice(baseUrl.length));
    return url.endsWith("/") ? `${path}index.html` : path;
  } catch {
    return undefined;
  }
}

function plainUrl(path: string, baseUrl: string): string | undefined {
  return normalizeUrl(baseUrl + encodeURI(path).replace(/[?#]/g, encodeURIComponent));
}

/**
 * A file is announced under each URL by which the site's own pages link to it ("/a/" or
 * "/a/index.html"), so that a listing adds no second name for a page that links would also reach.
 */
export function scanSite(files: Iterable<SiteFile>, options: SiteScanOptions): SiteScan {
  const { docroot, baseUrl } = options;
  const found: Omit<SitePage, "url">[] = [];
  const linked = new Set([baseUrl]);
  for (const file of files) {
    const packable = COMPRESSIBLE.test(file.type) && file.size <= MAX_PACKED_FILE_BYTES;
    try {
      const body = packable ? readFileSync(join(docroot, file.path)) : undefined;
      const url = plainUrl(file.path, baseUrl);
      if (body !== undefined && url !== undefined && isHtml({ type: file.type, body })) {
        const content = readContent(
          { url, type: file.type, headers: [], body },
          { links: true, anchors: false },
        );
        for (const link of content.links)
          if (link.url !== url && link.url.startsWith(baseUrl)) linked.add(link.url);
        if (content.noindex) continue;
      }
      const version = body ? hash("sha1", body, "base64url") : `${file.size}-${file.modifiedAt}`;
      found.push({ ...file, version, packable });
      options.onProgress?.(found.length);
    } catch (error) {
      options.onProblem(`skipped ${file.path}: ${errorMessage(error)}`);
    }
  }

  const names = new Map<string, string[]>();
  for (const url of linked) {
    const path = pathOf(url, baseUrl);
    if (path !== undefined) getOrMake(names, path, () => []).push(url);
  }
  const survey: SiteScan = { pages: [], unlinked: [] };
  for (const file of found) {
    const urls = names.get(file.path) ?? [plainUrl(file.path.replace(FOLDER_PAGE, "$1"), baseUrl)];
    // A rule against any of a file's names keeps it out under all of them.
    if (![...urls, plainUrl(file.path, baseUrl)].every((url) => url !== undefined && options.isAllowed(url)))
      continue;
    for (const url of (urls as string[]).sort()) survey.pages.push({ ...file, url });
    if (!names.has(file.path) && file.type === "text/html") survey.unlinked.push(file.path);
  }
  return survey;
}
