// A stream's digest is a sum of hashes, so order does not matter and the digests of partitions add up.
import { hash } from "node:crypto";
import { type CaptureRecord, formatDigest } from "../../page/capture.js";

const DIGITS = 32;

const leading = Buffer.alloc(DIGITS / 2);
const view = new DataView(leading.buffer);

/** What one capture adds to the sum. */
export function digestTerm({ url, fetchedAt, status, digest }: CaptureRecord): bigint {
  // The plain way, by hexadecimal text, takes a third longer.
  leading.write(hash("sha256", `${url} ${fetchedAt} ${status} ${formatDigest(digest)}`, "binary"), "latin1");
  return (view.getBigUint64(0) << 64n) | view.getBigUint64(8);
}

export function formatSum(sum: bigint): string {
  return BigInt.asUintN(4 * DIGITS, sum)
    .toString(16)
    .padStart(DIGITS, "0");
}
