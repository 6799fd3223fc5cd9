import { randomBytes } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { liveHolders } from "../../storage/coordinator/lock.js";
import { thisProcess } from "../../storage/coordinator/process.js";
import type { Store } from "../../storage/store.js";
import { CRAWL_LOCK, Ledger } from "../frontier/ledger.js";
import type { Fetcher } from "../network/fetcher.js";
import { HttpFetcher } from "../network/http-fetcher.js";
import { NameService } from "../network/name-service.js";
import { Worker } from "../worker/worker.js";
import { KEYS, type Orders, unpackOrders } from "./protocol.js";
import { Tenure } from "./tenure.js";
import { WorkerLink } from "./worker-link.js";

export interface ShiftOptions {
  /** For files that last as long as the shift. */
  directory: string;
  /** The most sites to crawl at once. */
  sites: number;
  leaseMs: number;
  /** Sites with this label come here first. */
  region?: string;
  /** Ends the shift in order: its sites are saved and handed back. */
  signal: AbortSignal;
  onNotice(message: string): void;
  /** More requests have become durable. */
  onRequests(requests: number): void;
}

/** A fetcher that looks at the lease before every request. */
function fenced(fetcher: HttpFetcher, tenure: Tenure): Fetcher {
  return {
    async fetch(request) {
      if (!tenure.closed) return fetcher.fetch(request);
      await nextTurn(); // By then the site has been stopped, and ignores the answer.
      return { outcome: "connection-failed", detail: "the worker has stopped" };
    },
    hangUp: (site, when) => fetcher.hangUp(site, when),
    isProxied: (url) => fetcher.isProxied(url),
  };
}

async function work(
  store: Store,
  tenure: Tenure,
  open: number,
  { settings, fixed }: Orders,
  options: ShiftOptions,
): Promise<void> {
  const { onNotice, onRequests } = options;
  const directory = join(options.directory, tenure.member.id);
  const ledger = new Ledger(directory);
  const dispenser = new WorkerLink({
    tenure,
    open,
    ledger,
    names: new NameService({ fixed, signal: tenure.signal, onNotice }),
    hasQuota: settings.hasQuota,
    onCheckpoint: ({ requests }) => onRequests(requests),
  });
  const listening = dispenser.listen();
  try {
    const fetcher = fenced(new HttpFetcher(settings), tenure);
    await new Worker({ store, ledger, dispenser, settings, fetcher }).run();
  } finally {
    tenure.close();
    await listening;
    await ledger.close();
    await rm(directory, { recursive: true, force: true });
  }
}

/** Takes part in the pass that is open, until it ends. False if there is none. Throws `lease_lost` if the lease ran out. */
export async function crawlShift(store: Store, options: ShiftOptions): Promise<boolean> {
  const { coordinator } = store;
  const { sites, leaseMs, region, signal } = options;
  const open = await coordinator.get(KEYS.open);
  if (open === undefined || (await liveHolders(coordinator, CRAWL_LOCK)).size === 0) return false;
  const packed = await coordinator.get<Uint8Array>(KEYS.orders);
  if (packed === undefined) return false;
  const orders = unpackOrders(packed.value);
  const id = randomBytes(8).toString("hex");
  const member = { id, process: thisProcess(), region: region?.toLowerCase(), sites, leaseMs };
  const tenure = await Tenure.begin(coordinator, member, open.version);
  if (tenure === undefined) return false;
  const close = (): void => tenure.close();
  signal.addEventListener("abort", close);
  if (!signal.aborted)
    await work(store, tenure, open.version, orders, options).catch((error) => tenure.fail(error));
  signal.removeEventListener("abort", close);
  const { failure } = tenure;
  await tenure.end();
  if (failure !== undefined) throw failure.error;
  return true;
}
