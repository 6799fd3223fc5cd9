// `webbase publish`, for a site's owner: writes sitemaps and packs that make the site cheap to crawl.
import { hash } from "node:crypto";
import { appendFileSync, existsSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { requireUrl, siteOf } from "../../page/url.js";
import { sum } from "../../runtime/collections.js";
import { quote, usageError } from "../../runtime/errors.js";
import { parseRobots } from "../fetch/robots-parser.js";
import { PathPattern, robotsPathOf } from "../fetch/robots-pattern.js";
import { encodePack, PUBLISHED_FOLDER } from "../parse/pack.js";
import { type SiteScan, scanSite, siteFiles } from "./docroot.js";
import { INDEX_NAME, OutputFolder } from "./output-folder.js";
import { readPopularity } from "./popularity.js";
import {
  indexXml,
  newestChange,
  type PackReference,
  planSegments,
  type SegmentReference,
  type SitemapSegment,
  segmentXml,
} from "./sitemaps.js";

export interface PublishSiteOptions {
  /** The URL at which the document root is served. */
  baseUrl: string;
  /** False writes listings only. */
  packs?: boolean;
  /** An access log, or a table of paths and visit counts. */
  popularity?: Uint8Array;
  /** Paths to leave out, from the document root, written as in robots.txt: "/drafts/", "*.pdf$". */
  exclude?: string[];
  now?: number;
  onProgress?(files: number): void;
}

export interface PublishReport {
  /** The URL of the sitemap index. */
  sitemap: string;
  pages: number;
  segments: number;
  packs: number;
  packBytes: number;
  /** Whether robots.txt names the index. If not, the owner has to add it. */
  announced: boolean;
  /** Listed HTML files that no page links to. */
  unlinked: string[];
  /** Files that could not be read. */
  problems: string[];
}

function folderUrl(text: string): string {
  const url = requireUrl(text);
  if (url.includes("?"))
    throw usageError("invalid_url", `the base URL ${quote(text)} has a query; remove it`);
  return url.endsWith("/") ? url : `${url}/`;
}

function readRobots(docroot: string): Buffer {
  const path = join(docroot, "robots.txt");
  return existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
}

/** Adds the Sitemap line to robots.txt, unless that file is elsewhere or the line would not be read. */
function announce(docroot: string, baseUrl: string, sitemap: string): boolean {
  if (baseUrl !== `${siteOf(baseUrl)}/`) return false;
  const names = (file: Buffer): boolean => parseRobots(file, "", baseUrl).sitemaps.includes(sitemap);
  const file = readRobots(docroot);
  if (names(file)) return true;
  const ending = file.includes("\r\n") ? "\r\n" : "\n";
  const line = Buffer.from(
    `${file.length === 0 || file.at(-1) === 0x0a ? "" : ending}Sitemap: ${sitemap}${ending}`,
  );
  if (!names(Buffer.concat([file, line]))) return false;
  appendFileSync(join(docroot, "robots.txt"), line);
  return true;
}

function scan(docroot: string, baseUrl: string, options: PublishSiteOptions, problems: string[]): SiteScan {
  const onProblem = (message: string): void => void problems.push(message);
  const bytesOf = (text: string): string => Buffer.from(text).toString("latin1");
  const patterns = ["/robots.txt$", `/${PUBLISHED_FOLDER}/`, ...(options.exclude ?? [])].map(
    (text) => new PathPattern(bytesOf(text.replace(/^(?:\.?\/)?/, "/"))),
  );
  const isExcluded = (path: string): boolean => {
    const target = robotsPathOf(bytesOf(`/${path}`));
    return patterns.some((pattern) => pattern.matches(target));
  };
  // Anyone can download a pack, so it holds only what both we and crawlers at large may fetch.
  const agents = ["WebBase", "*"].map((agent) => parseRobots(readRobots(docroot), agent));
  const isAllowed = (url: string): boolean => agents.every((rules) => rules.decide(url).allowed);
  const files = siteFiles(docroot, { isExcluded, onProblem });
  return scanSite(files, { docroot, baseUrl, isAllowed, onProblem, onProgress: options.onProgress });
}

/** A pack's name stands for its content, so no cache can pair a segment with an older pack. */
function writePack(
  docroot: string,
  folder: OutputFolder,
  { name, pages }: SitemapSegment,
): PackReference | undefined {
  const packed = pages.filter((page) => page.packable);
  if (packed.length === 0) return undefined;
  const content = hash("sha1", packed.map(({ url, version }) => `${url} ${version}`).join("\n"));
  const file = `${name}-${content.slice(0, 12)}.pack`;
  const size = folder.ensure(file, () =>
    encodePack(packed.map((page) => ({ ...page, body: readFileSync(join(docroot, page.path)) }))),
  );
  return { url: file, size };
}

/**
 * Writes a sitemap index, its segments and their packs into a site's document root, and names the
 * index in robots.txt. Run it again whenever the site changes; it rewrites only what differs.
 */
export function publishSite(directory: string, options: PublishSiteOptions): PublishReport {
  const docroot = resolve(directory);
  const baseUrl = folderUrl(options.baseUrl);
  if (!statSync(docroot, { throwIfNoEntry: false })?.isDirectory()) {
    throw usageError("invalid_docroot", `${quote(directory)} is not a folder; give the site's document root`);
  }
  const problems: string[] = [];
  const folder = new OutputFolder(docroot);
  const previous = folder.previous();
  const { pages, unlinked } = scan(docroot, baseUrl, options, problems);
  if (pages.length === 0 && previous === undefined) {
    throw usageError(
      "nothing_to_publish",
      `${quote(directory)} holds no static page that crawlers may fetch`,
    );
  }
  const priorityOf =
    options.popularity &&
    readPopularity(options.popularity, baseUrl, new Set(pages.map((page) => page.path)));
  const publication = planSegments(pages, previous, options.now ?? Date.now());

  const urlOf = (name: string): string => `${baseUrl}${PUBLISHED_FOLDER}/${name}`;
  const packSizes: number[] = [];
  const references = publication.segments.map((segment): SegmentReference => {
    const pack = options.packs === false ? undefined : writePack(docroot, folder, segment);
    if (pack !== undefined) packSizes.push(pack.size);
    const xml = segmentXml(segment.pages, pack && { ...pack, url: urlOf(pack.url) }, (page) =>
      priorityOf?.(page.path),
    );
    const bytes = gzipSync(xml, { level: 9 });
    folder.write(`${segment.name}.xml.gz`, bytes);
    const [{ type }] = segment.pages;
    return {
      url: urlOf(`${segment.name}.xml.gz`),
      changedAt: newestChange(segment.pages),
      size: bytes.length,
      type: segment.pages.every((page) => page.type === type) ? type : undefined,
    };
  });
  folder.write(INDEX_NAME, Buffer.from(indexXml(references)));
  folder.finish(publication);

  const sitemap = urlOf(INDEX_NAME);
  return {
    sitemap,
    pages: pages.length,
    segments: references.length,
    packs: packSizes.length,
    packBytes: sum(packSizes, (size) => size),
    announced: announce(docroot, baseUrl, sitemap),
    unlinked,
    problems,
  };
}
