// Turns a document root into the list of URLs to announce.
import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isHtml, readContent } from "../../../page/content.js";
import { normalizeUrl } from "../../../page/url.js";
import { getOrMake } from "../../../runtime/collections.js";
import { errorMessage } from "../../../runtime/errors.js";
import { MAX_PACK_BYTES } from "../pack.js";
import type { SiteFile } from "./docroot.js";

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

export interface Survey {
  pages: SitePage[];
  /** Pages that no other page links to: announcing them may be how they are first found. */
  unlinked: string[];
}

export interface SurveyOptions {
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
export function surveySite(files: Iterable<SiteFile>, options: SurveyOptions): Survey {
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
  const survey: Survey = { pages: [], unlinked: [] };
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
