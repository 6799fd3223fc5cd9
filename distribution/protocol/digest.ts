// A stream's digest is a sum of hashes, so order does not matter and the digests of partitions add up.
import { hash } from "node:crypto";
import { type CaptureRecord, formatDigest } from "../../page/capture.js";

const DIGITS = 32;

/** What one capture adds to the sum. */
export function digestTerm({ url, fetchedAt, status, digest }: CaptureRecord): bigint {
  return BigInt(
    `0x${hash("sha256", `${url} ${fetchedAt} ${status} ${formatDigest(digest)}`).slice(0, DIGITS)}`,
  );
}

export function formatSum(sum: bigint): string {
  return BigInt.asUintN(4 * DIGITS, sum)
    .toString(16)
    .padStart(DIGITS, "0");
}
