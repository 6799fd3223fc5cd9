import { createReadStream } from "node:fs";
import { errorMessage, quote, usageError } from "../../runtime/errors.js";

/**
 * The file that a flag names, or standard input for "-". Reading stops soon after `maxBytes`, so
 * a longer result means a longer file.
 */
export async function readInput(flag: string, path: string, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of path === "-" ? process.stdin : createReadStream(path)) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) break;
    }
  } catch (error) {
    throw usageError("unreadable_file", `cannot read ${flag} ${quote(path)}: ${errorMessage(error)}`);
  }
  return Buffer.concat(chunks);
}
