// A cursor holds a stream's whole state, so a server keeps none and any server can go on from it.
import { hash } from "node:crypto";
import { newerFormat } from "../../page/block.js";
import { usageError } from "../../runtime/errors.js";
import { formatSum } from "./digest.js";
import type { StreamSummary } from "./options.js";

const VERSION = 1;
const SHAPE =
  /^wb1\.([0-9a-f]{12})\.([0-9a-f]{12})\.(\d+)\.(\d*)\.(\d+)\.(\d+|end)\.(\d*)\.(\d+)\.([0-9a-f]{32})\.[0-9a-f]{8}$/;

/** A cursor, decoded. */
export interface Place {
  /** Fingerprints of the repository and of the filters. */
  repository: string;
  request: string;
  snapshot: number;
  /** Only changes after this snapshot are read. */
  since: number | undefined;
  /** How many of this snapshot's removals have been told. They come before its pages. */
  removals: number;
  /** The feeder's position, or "end" once the snapshot has been read out. */
  position: number | "end";
  /** The position at which a consumer group's batch stops. */
  until: number | undefined;
  /** The pages delivered so far, and the sum of their digest terms. */
  count: number;
  sum: bigint;
}

function sealed(fields: string): string {
  return `${fields}.${hash("sha256", fields).slice(0, 8)}`;
}

export function formatCursor(place: Place): string {
  const { repository, request, snapshot, since = "", removals, position, until = "", count, sum } = place;
  return sealed(
    `wb${VERSION}.${repository}.${request}.${snapshot}.${since}.${removals}.${position}.${until}.${count}.${formatSum(sum)}`,
  );
}

export function parseCursor(cursor: string): Place {
  const intact = cursor === sealed(cursor.slice(0, cursor.lastIndexOf(".")));
  const version = Number(/^wb(\d+)\./.exec(cursor)?.[1]);
  if (intact && version > VERSION) throw newerFormat("the cursor", version, VERSION);
  const match = intact ? SHAPE.exec(cursor) : null;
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

export function summaryOf({ snapshot, count, sum }: Place): StreamSummary {
  return { snapshot, count, digest: formatSum(sum) };
}
