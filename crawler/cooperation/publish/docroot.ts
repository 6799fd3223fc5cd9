// Finds the files under a document root that are safe to announce.
import { readdirSync, readFileSync, realpathSync, type Stats, statSync } from "node:fs";
import { extname, join, sep } from "node:path";
import { errorMessage } from "../../../runtime/errors.js";

const MAX_FOLDER_DEPTH = 64;

/**
 * Only what a server sends as it is. Scripts, templates, backups and settings are absent on
 * purpose: a pack would hand out their source.
 */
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

export interface WalkOptions {
  /** A folder's path ends with "/". */
  isExcluded(path: string): boolean;
  onProblem(message: string): void;
}

/**
 * Yields files in a fixed order. It passes over hidden names, folders that .htaccess protects,
 * and symbolic links that lead to a hidden name, out of the root or in a circle.
 */
export function* siteFiles(docroot: string, { isExcluded, onProblem }: WalkOptions): Generator<SiteFile> {
  const root = realpathSync(docroot);

  /** Judges where a name really leads, so that a link cannot expose what its target's place hides. */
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
