// Where a CDX answer stopped. It names a capture by what it is and not by where it is stored, so it outlasts commits and compactions.
import { usageError } from "../../runtime/errors.js";
import { surt } from "./surt.js";
import type { IndexRow } from "./url-index.js";

export interface ResumePoint {
  /** The last line that was sent. */
  row: IndexRow;
  /** How many lines the whole answer has up to and including it. */
  count: number;
}

const TYPES = "number,string,number,number,string,number,string,boolean";

export function formatResumeKey({ row, count }: ResumePoint): string {
  const { url, fetchedAt, status, type, size, digest, isOnlyHistory } = row;
  return Buffer.from(
    JSON.stringify([count, url, fetchedAt, status, type, size, digest, isOnlyHistory]),
  ).toString("base64url");
}

function valuesOf(key: string): unknown {
  try {
    return JSON.parse(Buffer.from(key, "base64url").toString());
  } catch {
    return undefined;
  }
}

export function parseResumeKey(key: string): ResumePoint {
  const values = valuesOf(key);
  if (Array.isArray(values) && values.map((value) => typeof value).join() === TYPES) {
    const [count, url, fetchedAt, status, type, size, digest, isOnlyHistory] = values;
    const unknown = { key: Buffer.alloc(0), location: { segment: -1, ordinal: -1 } };
    if (Number.isSafeInteger(count) && count > 0 && !Number.isNaN(new Date(fetchedAt).getTime()))
      return {
        count,
        row: { ...unknown, urlkey: surt(url), url, fetchedAt, status, type, size, digest, isOnlyHistory },
      };
  }
  throw usageError(
    "invalid_query",
    "resumeKey is not one of ours; give the key that showResumeKey=true printed",
  );
}
