import { escapeUTF8 } from "entities";
import type { DatedPage } from "./segments.js";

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
