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
  type Method,
  NO_BODY,
  reviseCapture,
} from "../../page/capture.js";
import { mayBeCurrent } from "../../page/current.js";
import { type Header, headerValue } from "../../page/headers.js";
import { urlVariants } from "../../page/url.js";
import type { Entry } from "../../storage/coordinator/coordinator.js";
import { feed } from "../../storage/read/feeder.js";
import type { Snapshot } from "../../storage/read/snapshot.js";
import type { Store } from "../../storage/store.js";
import type { Digest } from "../warc/digest.js";
import { visitPending, WAITING_REVISITS, waitingBatches } from "./waiting.js";

const SEARCHED = "import/searched";
const ALIASES = "import/digest/";
const SHA1 = "sha1:";
/** At most this many revisits that a commit set aside are searched for at a time. */
const MAX_SET_ASIDE = 100_000;

export interface Revisit {
  url: string;
  fetchedAt: number;
  address: string;
  method?: Method;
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
  return [
    WAITING_REVISITS +
      hash("sha256", `${revisit.url} ${revisit.fetchedAt} ${revisit.digest}${revisit.method ?? ""}`),
    revisit,
  ];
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
  const historyOf = async (each: string): Promise<CaptureRecord[]> =>
    (await snapshot.history(each)).map(({ record }) => record).filter((record) => !isConversion(record));
  const history = await historyOf(originalUrl);
  const byDigest = history.find((record) => sha1Name(record) === digest);
  if (byDigest !== undefined) return byDigest;
  if (originalAt !== undefined) {
    // Crawlers that deduplicate by canonical URL may name another spelling. With a digest, that is searched for.
    for (const each of [originalUrl, ...(digest === undefined ? urlVariants(originalUrl) : [])]) {
      const then = (each === originalUrl ? history : await historyOf(each)).filter(
        (record) => Math.floor(record.fetchedAt / 1000) === Math.floor(originalAt / 1000),
      );
      if (then.length > 0) return then.findLast(mayBeCurrent) ?? then.at(-1);
    }
    return undefined;
  }
  if (digest !== undefined) return undefined;
  const etag = headerValue(revisit.headers, "etag");
  const fits = (record: CaptureRecord): boolean =>
    etag === undefined || etag === (headerValue(record.headers, "etag") ?? etag);
  return history.findLast(
    (record) =>
      record.fetchedAt <= fetchedAt && isSuccess(record.status) && mayBeCurrent(record) && fits(record),
  );
}

/** The first capture with each digest, among those added after snapshot `since`. Removes those digests from the set. */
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
  const elsewhere: { key: string; revisit: Revisit; digest: string }[] = [];
  for (const { key, value: revisit } of entries) {
    const alias = revisit.digest && (await store.coordinator.get<string>(ALIASES + revisit.digest))?.value;
    const digest = alias || revisit.digest;
    const original = await findOriginal(snapshot, revisit, digest);
    const capture = original ? captureFromOriginal(original, revisit) : toCommitRevisit(revisit, alias);
    if (capture !== undefined) resolve(key, capture);
    else if (digest?.startsWith(SHA1)) elsewhere.push({ key, revisit, digest });
  }
  const since = Math.min(...elsewhere.map(({ revisit }) => revisit.searched ?? 0));
  const found = await findByDigest(snapshot, new Set(elsewhere.map(({ digest }) => digest)), since);
  const put: Record<string, Revisit> = {};
  for (const { key, revisit, digest } of elsewhere) {
    const original = found.get(digest);
    if (original !== undefined) resolve(key, captureFromOriginal(original, revisit));
    else put[key] = { ...revisit, searched: snapshot.number };
  }
  await ingest.flush({ delete: resolved, put });
  return resolved.length;
}

/** Ingests every waiting revisit whose original is known by now, so that the next commit stores it. */
export async function resolveRevisits(store: Store): Promise<{ resolved: number; waiting: number }> {
  const snapshot = await store.snapshot();
  const result = { resolved: 0, waiting: 0 };
  for await (const entries of waitingBatches<Revisit>(store, WAITING_REVISITS)) {
    const resolved = await resolveBatch(store, snapshot, entries);
    result.resolved += resolved;
    result.waiting += entries.length - resolved;
  }
  return result;
}

/**
 * A commit sets a revisit aside if the URL that it names lacks the body. This looks for the body under every
 * other URL, and ingests the revisit again with the right one. Gives how many it found.
 */
export async function resolveSetAsideRevisits(store: Store): Promise<number> {
  const revisits: CaptureRecord[] = [];
  await visitPending(store, (record) => {
    if (record.revisitOf !== undefined && record.imported && revisits.length < MAX_SET_ASIDE)
      revisits.push(record);
  });
  const digests = new Set(revisits.map(sha1Name));
  const fingerprint = (): string => hash("sha256", [...digests].sort().join());
  const snapshot = await store.snapshot();
  const last = (await store.coordinator.get<{ digests: string; snapshot: number }>(SEARCHED))?.value;
  const found = await findByDigest(snapshot, digests, last?.digests === fingerprint() ? last.snapshot : 0);
  const ingest = store.ingest();
  let resolved = 0;
  for (const revisit of revisits) {
    const original = found.get(sha1Name(revisit));
    if (original === undefined) continue;
    ingest.add(reviseCapture(revisit, { body: NO_BODY, revisitOf: original.url }));
    resolved++;
  }
  await ingest.flush({ put: { [SEARCHED]: { digests: fingerprint(), snapshot: snapshot.number } } });
  return resolved;
}
