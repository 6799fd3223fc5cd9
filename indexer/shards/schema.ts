// What a shard holds about pages and links, beside its two mixed lists. Builds and queries must agree on it.
// See docs/formats/index.md.
import { hash } from "node:crypto";
import { unescape as decodeEscapes } from "node:querystring";
import { type CaptureRecord, isSuccess } from "../../page/capture.js";
import { headerValue } from "../../page/headers.js";
import { normalizeUrl } from "../../page/url.js";
import { ByteReader, ByteWriter } from "../files/bytes.js";
import { jsonRows, type RowCodec } from "../files/shard-file.js";

// What of a capture the index holds. Builds and queries must agree on it.

export const MAX_TEXT_BYTES = 16 * 2 ** 20;
export const MAX_TITLE_LENGTH = 1000;
export const MAX_ANCHOR_LENGTH = 500;

/** Pages are indexed for their text and links, and redirects so that links can be followed through them. */
export function isIndexed(record: CaptureRecord): boolean {
  return isSuccess(record.status) || redirectOf(record) !== "";
}

/** Where a redirect leads; "" for any other capture. */
export function redirectOf({ url, status, headers }: CaptureRecord): string {
  const location = status >= 300 && status < 400 ? headerValue(headers, "location") : undefined;
  return location === undefined ? "" : (normalizeUrl(location, url) ?? "");
}

/** What `url:` searches: the URL without its scheme, as people read it. */
export function readableUrl(url: string): string {
  return decodeEscapes(url.replace(/^https?:\/\//i, ""));
}

/** The start of a text, never ending in half a character. */
export function clip(text: string, length: number): string {
  return text.length <= length ? text : text.slice(0, length).replace(/[\ud800-\udbff]$/, "");
}

/** What a document is. `absent` is never stored: it is what a document is to a snapshot that lacks it. */
export const KIND = { absent: 0, page: 1, noindex: 2, redirect: 3 } as const;

/** Numbers that are held in memory for every document. */
export const COLUMN_TYPES = {
  /** See `urlKey`. */
  key: Float64Array,
  fetchedAt: Float64Array,
  /** The first snapshot that has it. */
  firstSnapshot: Uint32Array,
  /** Words of title and text, without stop words. */
  length: Uint32Array,
  /** The positions that the title takes; the text follows. */
  titleLength: Uint16Array,
  kind: Uint8Array,
} as const;

export type ColumnName = keyof typeof COLUMN_TYPES;
export type Columns = { [Name in ColumnName]: InstanceType<(typeof COLUMN_TYPES)[Name]> };
export const COLUMN_NAMES = Object.keys(COLUMN_TYPES) as ColumnName[];

export function emptyColumns(documents: number): Columns {
  return Object.fromEntries(COLUMN_NAMES.map((name) => [name, new COLUMN_TYPES[name](documents)])) as Columns;
}

/** 52 bits of the URL's SHA-256. It orders equal scores, and names a page in files that span shards. */
export function urlKey(url: string): number {
  return Number.parseInt(hash("sha256", url).slice(0, 13), 16);
}

/** `redirect` is where a redirect leads, and otherwise "". */
export type PageRow = [url: string, title: string, redirect: string];

/** One version of a page or of a redirect. */
export interface ShardDocument extends Record<ColumnName, number> {
  row: PageRow;
}

/**
 * A URL that the shard has a document for or a link to. Nodes are in URL order. A label is one
 * anchor text of the links to a node, and a node's labels are numbered one after another.
 */
export type NodeRow = [url: string, firstLabel: number, labels: number, docs: number[], redirects: number[]];

/** Where a label's links lead and come from. `doc` is the node's newest document in this shard, or -1. */
export interface SourcesRow {
  node: number;
  doc: number;
  sources: number[];
}

const scratch = new ByteWriter();

const SOURCES_ROWS: RowCodec<SourcesRow> = {
  encode(rows) {
    let lastNode = 0;
    for (const { node, doc, sources } of rows) {
      scratch.varint(node - lastNode);
      scratch.varint(doc + 1);
      scratch.varint(sources.length);
      for (let i = 0; i < sources.length; i++) scratch.varint(sources[i] - (i === 0 ? 0 : sources[i - 1]));
      lastNode = node;
    }
    return scratch.drain();
  },

  decode(bytes) {
    const rows: SourcesRow[] = [];
    let node = 0;
    for (const reader = new ByteReader(bytes); reader.at < bytes.length; ) {
      node += reader.varint();
      const doc = reader.varint() - 1;
      const sources: number[] = new Array(Math.min(reader.varint(), bytes.length - reader.at));
      for (let i = 0, source = 0; i < sources.length; i++) {
        source += reader.varint();
        sources[i] = source;
      }
      rows.push({ node, doc, sources });
    }
    return rows;
  },
};

/** The codec of each table of a shard. */
export const ROWS = {
  pages: jsonRows<PageRow>(),
  nodes: jsonRows<NodeRow>(),
  anchors: jsonRows<string>(),
  sources: SOURCES_ROWS,
};
