// A request other than GET whose response is far from it, or in another file, waits in the coordinator. Before
// each commit it looks for that response by URL and time, which WARC requires the two records to share.
import { hash } from "node:crypto";
import {
  type Capture,
  type CaptureRecord,
  isConversion,
  type Method,
  NO_BODY,
  reviseCapture,
} from "../../page/capture.js";
import type { Store } from "../../storage/store.js";
import { isSameFetch } from "../../storage/update/reconcile.js";
import { visitPending, WAITING_REQUESTS, waitingBatches } from "./waiting.js";

export interface LoneRequest {
  url: string;
  fetchedAt: number;
  method: Method;
}

export function loneRequestEntry({ url, fetchedAt, method }: LoneRequest): [key: string, value: LoneRequest] {
  return [WAITING_REQUESTS + hash("sha256", `${url} ${fetchedAt} ${method}`), { url, fetchedAt, method }];
}

/** The capture as the answer to a request with this method. The answer to HEAD lacks nothing by having no body. */
export function withMethod(capture: Capture, method: Method): Capture {
  const truncated = method === "HEAD" && capture.size === 0 ? undefined : capture.truncated;
  return reviseCapture(capture, { body: capture.body, method, truncated });
}

function secondOf({ url, fetchedAt }: Pick<LoneRequest, "url" | "fetchedAt">): string {
  return `${Math.floor(fetchedAt / 1000)} ${url}`;
}

/** Of the captures from a request's second, oldest first, its response. */
function responseTo(
  { method, fetchedAt }: LoneRequest,
  captures: readonly CaptureRecord[],
): CaptureRecord | undefined {
  const named = captures.filter((record) => record.method !== undefined);
  const open = captures.filter(
    (record) =>
      record.imported &&
      !isConversion(record) &&
      (method !== "HEAD" || record.size === 0) &&
      !named.some((other) => isSameFetch(other, record)),
  );
  return (
    named.find((record) => record.method === method) ??
    open.findLast((record) => record.fetchedAt === fetchedAt) ??
    open.at(-1)
  );
}

/** Ingests a revisit with the method for each response that is found. At a commit it replaces the record without one. */
export async function resolveLoneRequests(store: Store): Promise<void> {
  for await (const entries of waitingBatches<LoneRequest>(store, WAITING_REQUESTS)) {
    const pending = new Map(entries.map(({ value }): [string, CaptureRecord[]] => [secondOf(value), []]));
    await visitPending(store, (record) => pending.get(secondOf(record))?.push(record));
    const snapshot = await store.snapshot();
    const ingest = store.ingest();
    const resolved: string[] = [];
    for (const { key, value: request } of entries) {
      const second = secondOf(request);
      const arriving = pending.get(second) ?? [];
      const stored = (await snapshot.history(request.url))
        .map(({ record }) => record)
        .filter((record) => secondOf(record) === second);
      const response = responseTo(request, [...stored, ...arriving]);
      if (response === undefined) continue;
      resolved.push(key);
      if (response.method !== undefined) continue;
      const revisitOf = response.revisitOf ?? response.url;
      const revisit = withMethod(reviseCapture(response, { body: NO_BODY, revisitOf }), request.method);
      arriving.push(revisit);
      ingest.add(revisit);
    }
    await ingest.flush({ delete: resolved });
  }
}
