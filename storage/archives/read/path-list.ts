// Common Crawl publishes each crawl as lists such as warc.paths.gz, one relative path a line.

import { formatSize } from "../../../page/units.js";
import type { Content } from "../bytes/content.js";
import { InputError } from "../bytes/source.js";
import { MAX_PATH_LIST_BYTES } from "../limits.js";

export const ARCHIVE_NAME = /\.(?:warc|wet|wat|arc|wacz)(?:\.gz|\.zstd?)?$/i;

function pathsIn(bytes: Buffer): string[] {
  const utf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  const lines = bytes.toString(utf16 ? "utf16le" : "utf8").split(/[\r\n]+/);
  return lines.map((line) => line.trim()).filter((line) => line !== "" && !line.startsWith("#"));
}

export function isPathList(start: Buffer): boolean {
  const [first = ""] = pathsIn(start);
  return ARCHIVE_NAME.test(first) && !/[\s\p{Cc}]/u.test(first);
}

export async function readPathList(content: Content): Promise<string[]> {
  const tooLarge = await content.fill(MAX_PATH_LIST_BYTES + 1);
  const cause = tooLarge ? `it is over ${formatSize(MAX_PATH_LIST_BYTES)}; split it` : content.fault?.message;
  if (cause !== undefined)
    throw new InputError("damage", "damaged_archive", `the path list cannot be read: ${cause}`);
  return pathsIn(content.window.bytes);
}
