// Common Crawl publishes each crawl as lists such as warc.paths.gz, one relative path a line.

import { formatSize } from "../../runtime/units.js";
import type { Decompressor } from "../bytes/decompressor.js";
import { InputError } from "../bytes/source.js";
import { MAX_LISTED_PATHS, MAX_PATH_LIST_BYTES } from "../limits.js";
import { ARCHIVE_NAME } from "../read/wacz.js";

function* pathsIn(bytes: Buffer): Generator<string> {
  const utf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  for (const [line] of bytes.toString(utf16 ? "utf16le" : "utf8").matchAll(/\S[^\r\n]*/g)) {
    if (!line.startsWith("#")) yield line.trimEnd();
  }
}

function unreadable(cause: string): InputError {
  return new InputError("damage", "damaged_archive", `the path list cannot be read: ${cause}`);
}

export function isPathList(start: Buffer): boolean {
  const [first = ""] = pathsIn(start);
  return ARCHIVE_NAME.test(first) && !/[\s\p{Cc}]/u.test(first);
}

export async function readPathList(content: Decompressor): Promise<string[]> {
  if (await content.fill(MAX_PATH_LIST_BYTES + 1))
    throw unreadable(`it is over ${formatSize(MAX_PATH_LIST_BYTES)}; split it`);
  if (content.error !== undefined) throw unreadable(content.error.message);
  const paths: string[] = [];
  for (const path of pathsIn(content.window.bytes)) {
    if (paths.push(path) > MAX_LISTED_PATHS)
      throw unreadable(`it has over ${MAX_LISTED_PATHS} paths; split it`);
  }
  return paths;
}
