// What a cluster's dispenser and workers tell each other, all of it through the coordinator.
import { decode, encode } from "@msgpack/msgpack";
import { newerFormat } from "../../page/block.js";
import { compress, decompress } from "../../runtime/zstd.js";
import { keyNumber } from "../../storage/coordinator/coordinator.js";
import type { ProcessName } from "../../storage/coordinator/process.js";
import type { News } from "../dispenser/dispenser.js";
import type { RankTable } from "../ordering/rank-table.js";
import type { Settings } from "../settings.js";
import type { Step } from "./steps.js";

const FORMAT = 1;
const ZSTD_LEVEL = 1;
const MAX_MESSAGE_BYTES = 2 ** 31;

/** How often each side looks for word from the other. */
export const POLL_MS = 200;

export const KEYS = {
  /** The ledger, as the steps that build it. */
  log: "crawl/log/",
  logEntry: (number: number): string => `crawl/log/${keyNumber(number)}`,
  /** Checkpoints that are durable, but not in the log yet. */
  reports: "crawl/report/",
  reportsOf: (worker: string): string => `crawl/report/${worker}/`,
  report: (worker: string, number: number): string => `crawl/report/${worker}/${keyNumber(number)}`,

  /** The rest lasts for one pass, which workers may join while `open` is there. */
  pass: "crawl/pass/",
  open: "crawl/pass/open",
  orders: "crawl/pass/orders",
  quota: "crawl/pass/quota",
  workers: "crawl/pass/worker/",
  /** Written once, so that its version is the fencing token of all the worker's leases. */
  lease: (worker: string): string => `crawl/pass/worker/${worker}/lease`,
  beat: (worker: string): string => `crawl/pass/worker/${worker}/beat`,
  inbox: (worker: string): string => `crawl/pass/inbox/${worker}/`,
  parcel: (worker: string, number: number): string =>
    `crawl/pass/inbox/${worker}/parcel/${keyNumber(number)}`,
  laneWanted: (worker: string, lane: string): string => `crawl/pass/inbox/${worker}/lane/${lane}`,
  lane: (lane: string): string => `crawl/pass/lane/${lane}`,
  signature: (signature: string): string => `crawl/pass/signature/${signature}`,
} as const;

/** What a worker says of itself when it joins a pass. */
export interface Member {
  id: string;
  process: ProcessName;
  /** In lower case. */
  region?: string;
  sites: number;
  leaseMs: number;
}

/** What every worker of a pass is told. */
export interface Orders {
  settings: Settings;
  /** Addresses to use in place of DNS. */
  fixed: Record<string, string>;
}

/** From the dispenser to one worker: steps for its ledger, and then the news that speaks of them. */
export interface Parcel {
  steps: Step[];
  news?: News;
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
export function unpackOrders(bytes: Uint8Array): Orders {
  const orders = unpack<Orders>(bytes);
  const { order } = orders.settings;
  if (order.ranks === undefined) return orders;
  const bufferOf = (name: keyof RankTable): ArrayBuffer => Uint8Array.from(order.ranks?.[name] ?? []).buffer;
  order.ranks = { keys: new Float64Array(bufferOf("keys")), ranks: new Float32Array(bufferOf("ranks")) };
  return orders;
}
