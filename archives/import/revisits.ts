// Finds the original capture of an imported revisit record. A commit does that itself
// (storage/update/revisit-bodies.ts) if the revisit names the original's URL and the SHA-1 of its decoded
// body. Archives may instead give a date, another kind of digest, or a digest alone. Such a revisit waits in
// the coordinator until its original is found here.
import { hash } from "node:crypto";
import {
  type Capture,
  type CaptureRecord,
  createCapture,
  isConversion,
  isSuccess,
  NO_BODY,
  reviseCapture,
} from "../../page/capture.js";
import { type Header, headerValue } from "../../page/headers.js";
import type { Entry } from "../../storage/coordinator/coordinator.js";
import { feed } from "../../storage/read/feeder.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import type { Digest } from "../warc/digest.js";

const WAITING = "import/revisit/";
const ALIASES = "import/digest/";
const SHA1 = "sha1:";
const BATCH = 10_000;

export interface Revisit {
  url: string;
  fetchedAt: number;
  address: string;
  /** Unset if the original's status and headers apply. */
  status?: number;
  headers: Header[];
  /** As `digestName` writes it. */
  digest?: string;
  originalUrl?: string;
  originalAt?: number;
  /** The newest snapshot that was searched for its digest. */
  searched?: number;
}

export function digestName({ algorithm, hex }: Digest): string {
  return `${algorithm}:${hex}`;
}

function sha1Name(record: CaptureRecord): string {
  return SHA1 + Buffer.from(record.digest).toString("hex");
}

/** The coordinator entry that maps a digest which an archive declared to the SHA-1 of the decoded body. */
export function aliasEntry(alias: string, record: CaptureRecord): [key: string, value: string] {
  return [ALIASES + alias, sha1Name(record)];
}

export function waitingEntry(revisit: Revisit): [key: string, value: Revisit] {
  return [WAITING + hash("sha256", `${revisit.url} ${revisit.fetchedAt} ${revisit.digest}`), revisit];
}

/**
 * The revisit in the form that a commit resolves; undefined if it lacks a URL or a SHA-1. `digest` must be
 * that of the decoded body.
 */
function toCommitRevisit(revisit: Revisit, digest: string | undefined): Capture | undefined {
  const { status = 304, originalUrl } = revisit;
  if (originalUrl === undefined || !digest?.startsWith(SHA1)) return undefined;
  const bytes = Buffer.from(digest.slice(SHA1.length), "hex");
  const capture = createCapture({ ...revisit, status, body: NO_BODY, digest: bytes, imported: true });
  return reviseCapture(capture, { body: NO_BODY, revisitOf: originalUrl });
}

/** The capture for a revisit that need not wait: its response had no coding, so its digest is that of the body. */
export function plainRevisit(revisit: Revisit): Capture | undefined {
  const coded = revisit.headers.some(([name]) => /^(?:content|transfer)-encoding$/i.test(name));
  return coded || revisit.status === undefined ? undefined : toCommitRevisit(revisit, revisit.digest);
}

function captureFromOriginal(original: CaptureRecord, revisit: Revisit): Capture {
  const { status, headers } =
    revisit.status === undefined ? original : { ...revisit, status: revisit.status };
  const { digest, size, type, truncated, revisitOf = original.url } = original;
  const capture = createCapture({ ...revisit, status, headers, body: NO_BODY, digest, imported: true });
  return reviseCapture(capture, { body: NO_BODY, size, type, truncated, revisitOf });
}

async function findOriginal(
  snapshot: Snapshot,
  revisit: Revisit,
  digest: string | undefined,
): Promise<CaptureRecord | undefined> {
  const { url, fetchedAt, originalUrl = url, originalAt } = revisit;
  const history = (await snapshot.history(originalUrl))
    .map(({ record }) => record)
    .filter((record) => !isConversion(record));
  const byDigest = history.find((record) => sha1Name(record) === digest);
  if (byDigest !== undefined) return byDigest;
  if (originalAt !== undefined) {
    return history.findLast(
      (record) => Math.floor(record.fetchedAt / 1000) === Math.floor(originalAt / 1000),
    );
  }
  if (digest !== undefined) return undefined;
  const etag = headerValue(revisit.headers, "etag");
  const fits = (record: CaptureRecord): boolean =>
    etag === undefined || etag === (headerValue(record.headers, "etag") ?? etag);
  return history.findLast(
    (record) => record.fetchedAt <= fetchedAt && isSuccess(record.status) && fits(record),
  );
}

/** The first capture with each digest, among those added after snapshot `since`. */
async function findByDigest(
  snapshot: Snapshot,
  digests: Set<string>,
  since: number,
): Promise<Map<string, CaptureRecord>> {
  const found = new Map<string, CaptureRecord>();
  if (digests.size === 0 || since >= snapshot.number) return found;
  const filter = { allCaptures: true, status: "all", since } as const;
  for await (const { block, indexes } of feed(snapshot, filter, { bodies: false })) {
    for (const index of indexes) {
      const name = sha1Name(block.records[index]);
      if (digests.delete(name)) found.set(name, block.records[index]);
    }
    if (digests.size === 0) break;
  }
  return found;
}

async function resolveBatch(store: Store, snapshot: Snapshot, entries: Entry<Revisit>[]): Promise<number> {
  const ingest = store.ingest();
  const resolved: string[] = [];
  const resolve = (key: string, capture: Capture): void => {
    ingest.add(capture);
    resolved.push(key);
  };
  const withoutUrl: { key: string; revisit: Revisit; digest: string }[] = [];
  for (const { key, value: revisit } of entries) {
    const alias = revisit.digest && (await store.coordinator.get<string>(ALIASES + revisit.digest))?.value;
    const digest = alias || revisit.digest;
    const original = await findOriginal(snapshot, revisit, digest);
    const capture = original ? captureFromOriginal(original, revisit) : toCommitRevisit(revisit, alias);
    if (capture !== undefined) resolve(key, capture);
    else if (revisit.originalUrl === undefined && digest?.startsWith(SHA1))
      withoutUrl.push({ key, revisit, digest });
  }
  const since = Math.min(...withoutUrl.map(({ revisit }) => revisit.searched ?? 0));
  const found = await findByDigest(snapshot, new Set(withoutUrl.map(({ digest }) => digest)), since);
  const put: Record<string, Revisit> = {};
  for (const { key, revisit, digest } of withoutUrl) {
    const original = found.get(digest);
    if (original !== undefined) resolve(key, captureFromOriginal(original, revisit));
    else put[key] = { ...revisit, searched: snapshot.number };
  }
  await ingest.flush({ delete: resolved, put });
  return resolved.length;
}

async function* waitingBatches(store: Store): AsyncGenerator<Entry<Revisit>[]> {
  for (let after: string | undefined; ; ) {
    const entries = await store.coordinator.list<Revisit>(WAITING, { after, limit: BATCH });
    if (entries.length === 0) return;
    yield entries;
    after = entries[entries.length - 1].key;
  }
}

/** Ingests every waiting revisit whose original is known by now, so that the next commit stores it. */
export async function resolveRevisits(store: Store): Promise<{ resolved: number; waiting: number }> {
  const snapshot = await store.snapshot();
  const result = { resolved: 0, waiting: 0 };
  for await (const entries of waitingBatches(store)) {
    const resolved = await resolveBatch(store, snapshot, entries);
    result.resolved += resolved;
    result.waiting += entries.length - resolved;
  }
  return result;
}

/** Drops the waiting revisits that name a URL which was taken down. */
export async function dropRemovedRevisits(store: Store): Promise<void> {
  const takedowns = await store.takedowns();
  for await (const entries of waitingBatches(store)) {
    const removed = entries.filter(
      ({ value }) => takedowns.has(value.url) || takedowns.has(value.originalUrl ?? value.url),
    );
    if (removed.length > 0) await store.coordinator.apply({ delete: removed.map(({ key }) => key) });
  }
}
