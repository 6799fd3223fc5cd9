// A pack is many pages of one site in one compressed file. docs/formats/packs.md specifies it.
import { crc32 } from "node:zlib";
import { newerFormat } from "../../page/block.js";
import { MAX_URL_LENGTH } from "../../page/url.js";
import { errorMessage, WebBaseError } from "../../runtime/errors.js";
import { compress, decompress } from "../../runtime/zstd.js";

/** Holds for the file and for its decompressed content. */
export const MAX_PACK_BYTES = 16 * 2 ** 20;
export const MAX_PACK_PAGES = 2000;
/** Where `publish` puts listings and packs, under a document root. */
export const PUBLISHED_FOLDER = "webbase-sitemaps";

const MAGIC = "WBPK";
const FORMAT = 1;
const HEADER_BYTES = 9;
const LEVEL = 12;
const MAX_LINE_BYTES = MAX_URL_LENGTH + 256;
const PAGE_LINE = /^(\d{1,8}) (\d{1,11}) ([\w.+-]+\/[\w.+-]+) ([!-~]+)\n/;

export interface PackedPage {
  /** As the pack says it: it may be any site's. */
  url: string;
  type: string;
  /** In milliseconds; a pack keeps whole seconds, as HTTP does. */
  modifiedAt: number;
  body: Uint8Array;
}

/** The caller keeps the pages within the limits above. */
export function encodePack(pages: readonly PackedPage[]): Buffer {
  const parts = pages.flatMap(({ url, type, modifiedAt, body }) => [
    Buffer.from(`${body.length} ${Math.max(0, Math.floor(modifiedAt / 1000))} ${type} ${url}\n`),
    body,
  ]);
  const frame = compress(Buffer.concat(parts), LEVEL);
  const header = Buffer.alloc(HEADER_BYTES, MAGIC);
  header[4] = FORMAT;
  header.writeUInt32LE(crc32(frame), 5);
  return Buffer.concat([header, frame]);
}

function pagesOf(content: Buffer): PackedPage[] {
  const pages: PackedPage[] = [];
  for (let at = 0; at < content.length; ) {
    const match = PAGE_LINE.exec(content.toString("latin1", at, at + MAX_LINE_BYTES));
    if (match === null) throw new RangeError(`no page starts at byte ${at}`);
    const [line, size, seconds, type, url] = match;
    const start = at + line.length;
    at = start + Number(size);
    if (at > content.length) throw new RangeError("its last page ends early");
    if (pages.length === MAX_PACK_PAGES) throw new RangeError(`it holds over ${MAX_PACK_PAGES} pages`);
    pages.push({ url, type, modifiedAt: Number(seconds) * 1000, body: content.subarray(start, at) });
  }
  return pages;
}

/** Returns all of a pack's pages or throws. The bodies share one buffer. */
export function decodePack(bytes: Uint8Array): PackedPage[] {
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const isPack = file.length > HEADER_BYTES && file.toString("latin1", 0, 4) === MAGIC;
  if (isPack && file[4] > FORMAT) throw newerFormat("the pack", file[4], FORMAT);
  try {
    if (!isPack) throw new RangeError("it is some other kind of file");
    const frame = file.subarray(HEADER_BYTES);
    if (crc32(frame) !== file.readUInt32LE(5)) throw new RangeError("its checksum is wrong");
    return pagesOf(decompress(frame, MAX_PACK_BYTES));
  } catch (error) {
    throw new WebBaseError("damage", "bad_pack", `the pack cannot be read: ${errorMessage(error)}`);
  }
}
