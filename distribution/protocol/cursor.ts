// A cursor holds a stream's whole state, so a server keeps none and any server can resume from it. This file
// checks a cursor's checksum and syntax; ../local/cursor-checks.ts checks that it fits the repository and the request.
import { hash } from "node:crypto";
import { newerFormat } from "../../page/block.js";
import { type CaptureRecord, formatDigest } from "../../page/capture.js";
import { usageError } from "../../runtime/errors.js";
import type { StreamSummary } from "./options.js";

const VERSION = 1;
const SYNTAX =
  /^wb1\.([0-9a-f]{12})\.([0-9a-f]{12})\.(\d+)\.(\d*)\.(\d+)\.(\d+|end)\.(\d*)\.(\d+)\.([0-9a-f]{32})\.[0-9a-f]{8}$/;

/** A cursor, decoded. */
export interface CursorState {
  /** Fingerprints of the repository and of the filters. */
  repository: string;
  request: string;
  snapshot: number;
  /** Only changes after this snapshot are read. */
  since: number | undefined;
  /** How many of this snapshot's removals have been delivered. They come before its pages. */
  removals: number;
  /** The feeder's position, or "end" once the snapshot has been read to its end. */
  position: number | "end";
  /** The position at which a consumer group's batch stops. */
  until: number | undefined;
  /** The pages delivered so far, and the sum of their digest terms. */
  count: number;
  sum: bigint;
}

function withChecksum(fields: string): string {
  return `${fields}.${hash("sha256", fields).slice(0, 8)}`;
}

export function formatCursor(state: CursorState): string {
  const { repository, request, snapshot, since = "", removals, position, until = "", count, sum } = state;
  return withChecksum(
    `wb${VERSION}.${repository}.${request}.${snapshot}.${since}.${removals}.${position}.${until}.${count}.${formatSum(sum)}`,
  );
}

export function parseCursor(cursor: string): CursorState {
  const intact = cursor === withChecksum(cursor.slice(0, cursor.lastIndexOf(".")));
  const version = Number(/^wb(\d+)\./.exec(cursor)?.[1]);
  if (intact && version > VERSION) throw newerFormat("the cursor", version, VERSION);
  const match = intact ? SYNTAX.exec(cursor) : null;
  const numbers = match?.slice(3, 9).map((field) => (/^\d/.test(field) ? Number(field) : undefined)) ?? [];
  if (match === null || !numbers.every((number) => Number.isSafeInteger(number ?? 0))) {
    throw usageError(
      "cursor_invalid",
      "the cursor is not valid: it was altered or cut short; give it exactly as it came",
    );
  }
  const [snapshot = 0, since, removals = 0, position = "end", until, count = 0] = numbers;
  const [, repository, request] = match;
  return {
    repository,
    request,
    snapshot,
    since,
    removals,
    position,
    until,
    count,
    sum: BigInt(`0x${match[9]}`),
  };
}

export function summaryOf({ snapshot, count, sum }: CursorState): StreamSummary {
  return { snapshot, count, digest: formatSum(sum) };
}

// A stream's digest is a sum of hashes, so order does not matter and the digests of partitions add up.
const DIGEST_DIGITS = 32;

const hashPrefix = Buffer.alloc(DIGEST_DIGITS / 2);
const hashPrefixView = new DataView(hashPrefix.buffer);

/** What one capture adds to the sum. */
export function digestTerm({ url, fetchedAt, status, digest }: CaptureRecord): bigint {
  // Parsing the hash as hexadecimal text would take a third longer.
  hashPrefix.write(
    hash("sha256", `${url} ${fetchedAt} ${status} ${formatDigest(digest)}`, "binary"),
    "latin1",
  );
  return (hashPrefixView.getBigUint64(0) << 64n) | hashPrefixView.getBigUint64(8);
}

export function formatSum(sum: bigint): string {
  return BigInt.asUintN(4 * DIGEST_DIGITS, sum)
    .toString(16)
    .padStart(DIGEST_DIGITS, "0");
}
