// What a cluster's scheduler and workers tell each other, all of it through the coordinator. The keys and
// the property names are a stored format: see docs/formats/cluster.md.
import { decode, encode } from "@msgpack/msgpack";
import { newerFormat } from "../../page/block.js";
import { compress, decompress } from "../../runtime/zstd.js";
import { keyNumber } from "../../storage/coordinator/coordinator.js";
import type { ProcessName } from "../../storage/coordinator/process.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import type { SiteChanges } from "../frontier/records.js";
import type { LeaseUpdate } from "../schedule/scheduler.js";
import type { CrawlLink } from "../scope/scope.js";
import type { CrawlSettings, RankTable } from "../settings.js";

const FORMAT = 1;
const ZSTD_LEVEL = 1;
const MAX_MESSAGE_BYTES = 2 ** 31;

/** How often the scheduler and the workers poll the coordinator. */
export const POLL_MS = 200;

export const KEYS = {
  /** The crawl database, as a log of the writes that build it. */
  log: "crawl/log/",
  logEntry: (number: number): string => `crawl/log/${keyNumber(number)}`,
  /** Checkpoints that are durable, but not in the log yet. */
  reports: "crawl/report/",
  reportsOf: (worker: string): string => `crawl/report/${worker}/`,
  report: (worker: string, number: number): string => `crawl/report/${worker}/${keyNumber(number)}`,

  /** The keys below last for one pass. Workers may join it while the key `open` exists. */
  pass: "crawl/pass/",
  open: "crawl/pass/open",
  passSettings: "crawl/pass/orders",
  quota: "crawl/pass/quota",
  workers: "crawl/pass/worker/",
  /** Written once, so that its version is the fencing token of all the worker's leases. */
  lease: (worker: string): string => `crawl/pass/worker/${worker}/lease`,
  beat: (worker: string): string => `crawl/pass/worker/${worker}/beat`,
  inbox: (worker: string): string => `crawl/pass/inbox/${worker}/`,
  message: (worker: string, number: number): string =>
    `crawl/pass/inbox/${worker}/parcel/${keyNumber(number)}`,
  limitWanted: (worker: string, limitKey: string): string => `crawl/pass/inbox/${worker}/lane/${limitKey}`,
  rateLimit: (limitKey: string): string => `crawl/pass/lane/${limitKey}`,
  signature: (signature: string): string => `crawl/pass/signature/${signature}`,
} as const;

/** What a worker says of itself when it joins a pass. */
export interface WorkerInfo {
  id: string;
  process: ProcessName;
  /** In lower case. */
  region?: string;
  sites: number;
  leaseMs: number;
}

/** What every worker of a pass is told. */
export interface PassSettings {
  settings: CrawlSettings;
  /** Addresses to use in place of DNS. */
  fixed: Record<string, string>;
}

/** From the scheduler to a worker: writes for its database, then the lease update that depends on them. */
export interface WorkerMessage {
  steps: WriteStep[];
  news?: LeaseUpdate;
}

/** A format number, then MessagePack in a zstd frame. */
export function pack(message: unknown): Buffer {
  return Buffer.concat([Buffer.of(FORMAT), compress(encode(message, { ignoreUndefined: true }), ZSTD_LEVEL)]);
}

export function unpack<T>(bytes: Uint8Array): T {
  if (bytes[0] > FORMAT) throw newerFormat("the cluster's crawl", bytes[0], FORMAT);
  return decode(decompress(bytes.subarray(1), MAX_MESSAGE_BYTES)) as T;
}

/** MessagePack gives typed arrays back as plain bytes. */
export function unpackPassSettings(bytes: Uint8Array): PassSettings {
  const passSettings = unpack<PassSettings>(bytes);
  const { order } = passSettings.settings;
  if (order.ranks === undefined) return passSettings;
  const bufferOf = (name: keyof RankTable): ArrayBuffer => Uint8Array.from(order.ranks?.[name] ?? []).buffer;
  order.ranks = { keys: new Float64Array(bufferOf("keys")), ranks: new Float32Array(bufferOf("ranks")) };
  return passSettings;
}

const ROWS_PER_STEP = 1000;
const ROWS_PER_MESSAGE = 10_000;

export type WriteStep =
  | { kind: "note"; name: string; value: unknown }
  | { kind: "mail"; site: string; links: CrawlLink[]; number?: number }
  | { kind: "site"; changes: SiteChanges };

/** Call it inside `CrawlDb.write`. */
export function replaySteps(db: CrawlDb, steps: readonly WriteStep[]): void {
  for (const step of steps) {
    if (step.kind === "note") db.putNote(step.name, step.value);
    else if (step.kind === "mail") db.addToInbox(step.site, step.links, step.number);
    else db.apply(step.changes);
  }
}

function* batches<T>(items: Iterable<T>, limit: number, weigh = (_: T): number => 1): Generator<T[]> {
  let [batch, weight]: [T[], number] = [[], 0];
  for (const item of items) {
    batch.push(item);
    weight += weigh(item);
    if (weight < limit) continue;
    yield batch;
    [batch, weight] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

function rowsOf(step: WriteStep): number {
  if (step.kind === "site") return 1 + step.changes.entries.length + step.changes.contents.length;
  return step.kind === "mail" ? step.links.length : 1;
}

/** Groups steps into messages of a bounded size. */
export function batchSteps(steps: Iterable<WriteStep>): Generator<WriteStep[]> {
  return batches(steps, ROWS_PER_MESSAGE, rowsOf);
}

/**
 * The writes that give another database all that this one knows of a site, except its inbox. They are
 * correct whether the other has nothing of the site or an older state of it, since no entry is ever
 * deleted.
 */
export function* siteSteps(
  db: CrawlDb,
  site: string,
  contents: Iterable<[string, string]>,
): Generator<WriteStep> {
  const state = db.site(site);
  if (state === undefined) return;
  const step = (rest: Partial<SiteChanges>): WriteStep => ({
    kind: "site",
    changes: { site, state, entries: [], contents: [], ...rest },
  });
  yield step({ robots: db.robots(site) });
  for (const entries of batches(db.entries(site), ROWS_PER_STEP)) yield step({ entries });
  for (const some of batches(contents, ROWS_PER_STEP)) yield step({ contents: some });
}

export function* inboxSteps(db: CrawlDb, site: string, after = 0): Generator<WriteStep & { number: number }> {
  for (const { number, links } of db.inbox(site, after)) yield { kind: "mail", site, links, number };
}

/** The writes that copy a whole database. As with `siteSteps`, the target may hold an older state. */
export function* allSteps(
  db: CrawlDb,
  contentsOf: (site: string) => Iterable<[string, string]>,
): Generator<WriteStep> {
  for (const { name, value } of db.notes()) yield { kind: "note", name, value };
  for (const { site } of db.sites()) {
    yield* siteSteps(db, site, contentsOf(site));
    yield* inboxSteps(db, site);
  }
}
