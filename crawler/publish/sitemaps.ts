// Splits a site's pages into sitemaps by date and type, so that a returning crawler reads only the newest,
// and writes their XML.
import { escapeUTF8 } from "entities";
import { getOrMake } from "../../runtime/collections.js";
import { MAX_PACK_BYTES, MAX_PACK_PAGES } from "../parse/pack.js";
import type { SitePage } from "./docroot.js";

/** Types with fewer pages than this share the group "other". */
const SMALL_GROUP = 50;
/** More segments than a fresh start would need by this many, and the site is split anew. */
const MAX_SPARE_SEGMENTS = 100;
/** Room for the line before a page in a pack, beside its URL. */
const PAGE_LINE_BYTES = 64;

export interface DatedPage extends SitePage {
  /** When its content last changed, which copying or rebuilding a site does not affect. */
  changedAt: number;
}

export interface SitemapSegment {
  /** "2026-03-01-text-html-7": the newest date, the group, and a number that is never used twice. */
  name: string;
  pages: DatedPage[];
}

/** What one run of `publish` leaves for the next. */
export interface Publication {
  publishedAt: number;
  nextNumber: number;
  segments: SitemapSegment[];
}

export function newestChange(pages: readonly DatedPage[]): number {
  return pages.reduce((newest, page) => Math.max(newest, page.changedAt), 0);
}

function groupsOf(pages: readonly DatedPage[]): Map<string, DatedPage[]> {
  const counts = new Map<string, number>();
  for (const { type } of pages) counts.set(type, (counts.get(type) ?? 0) + 1);
  const groups = new Map<string, DatedPage[]>();
  for (const page of pages) {
    const apart = page.type === "text/html" || (counts.get(page.type) ?? 0) >= SMALL_GROUP;
    const name = apart ? page.type.replace(/\W/g, "-") : "other";
    // A crawler expects all of a segment's pages in its pack.
    getOrMake(groups, page.packable ? name : `${name}-unpacked`, () => []).push(page);
  }
  return groups;
}

/** Runs of pages that each fit one pack. */
function* packSizedRuns(pages: readonly DatedPage[]): Generator<DatedPage[]> {
  let run: DatedPage[] = [];
  let bytes = 0;
  for (const page of pages) {
    const size = page.packable ? page.size + page.url.length + PAGE_LINE_BYTES : 0;
    if (run.length === MAX_PACK_PAGES || bytes + size > MAX_PACK_BYTES) {
      yield run;
      run = [];
      bytes = 0;
    }
    run.push(page);
    bytes += size;
  }
  yield run;
}

function split(pages: readonly DatedPage[], firstNumber: number): SitemapSegment[] {
  const day = (time: number): string => new Date(time).toISOString().slice(0, 10);
  // Within a day, neighbours stay together: they are alike, and so compress well.
  const byDay = pages.toSorted(
    (a, b) => Math.floor(a.changedAt / 86_400_000) - Math.floor(b.changedAt / 86_400_000),
  );
  return [...groupsOf(byDay)]
    .flatMap(([group, members]) => [...packSizedRuns(members)].map((run) => ({ group, run })))
    .map(({ group, run }, index) => ({
      name: `${day(newestChange(run))}-${group}-${firstNumber + index}`,
      pages: run,
    }));
}

/**
 * Old segments only ever lose pages; whatever is new or changed goes into new ones, dated after
 * the last run. So a crawler that has read a segment need never read it again.
 */
export function planSegments(
  pages: readonly SitePage[],
  previous: Publication | undefined,
  now: number,
): Publication {
  const fresh = new Map(pages.map((page) => [page.url, page]));
  const kept = (previous?.segments ?? [])
    .map(({ name, pages: old }) => ({
      name,
      pages: old.filter(({ url, version }) => fresh.get(url)?.version === version && fresh.delete(url)),
    }))
    .filter((segment) => segment.pages.length > 0);

  const earliest = previous === undefined ? 0 : previous.publishedAt + 1000;
  const publishedAt = Math.max(Math.floor(now / 1000) * 1000, earliest);
  const changed = [...fresh.values()].map((page) => {
    const plausible = page.modifiedAt >= earliest && page.modifiedAt <= publishedAt;
    return { ...page, changedAt: plausible ? page.modifiedAt : publishedAt };
  });

  const first = previous?.nextNumber ?? 1;
  const added = split(changed, first);
  const anew = split([...kept.flatMap((segment) => segment.pages), ...changed], first);
  const scattered = kept.length + added.length > anew.length + MAX_SPARE_SEGMENTS;
  return {
    publishedAt,
    nextNumber: first + (scattered ? anew : added).length,
    segments: scattered ? anew : [...kept, ...added],
  };
}

/** The last part is the version of our extension to the sitemap protocol. */
const NAMESPACES = 'xmlns="http://www.sitemaps.org/schemas/sitemap/0.9" xmlns:wb="urn:webbase:sitemap:1"';

export interface PackReference {
  url: string;
  size: number;
}

export interface SegmentReference {
  url: string;
  changedAt: number;
  size: number;
  /** When all its pages have one type. */
  type: string | undefined;
}

function element(name: string, value: string | number | undefined): string {
  return value === undefined ? "" : `<${name}>${escapeUTF8(String(value))}</${name}>`;
}

function lastmod(time: number): string {
  return element("lastmod", new Date(time).toISOString().replace(".000", ""));
}

function document(root: string, lines: string[]): string {
  return ['<?xml version="1.0" encoding="UTF-8"?>', `<${root} ${NAMESPACES}>`, ...lines, `</${root}>\n`].join(
    "\n",
  );
}

export function segmentXml(
  pages: readonly DatedPage[],
  pack: PackReference | undefined,
  priorityOf: (page: DatedPage) => number | undefined,
): string {
  const lines = pages.map((page) => {
    const standard =
      element("loc", page.url) + lastmod(page.changedAt) + element("priority", priorityOf(page));
    const type = page.type === "text/html" ? undefined : page.type;
    return `<url>${standard}${element("wb:size", page.size)}${element("wb:type", type)}</url>`;
  });
  if (pack !== undefined)
    lines.unshift(`<wb:pack>${element("wb:loc", pack.url)}${element("wb:size", pack.size)}</wb:pack>`);
  return document("urlset", lines);
}

export function indexXml(segments: readonly SegmentReference[]): string {
  const lines = segments.map(({ url, changedAt, size, type }) => {
    const extension = element("wb:size", size) + element("wb:type", type);
    return `<sitemap>${element("loc", url)}${lastmod(changedAt)}${extension}</sitemap>`;
  });
  return document("sitemapindex", lines);
}
