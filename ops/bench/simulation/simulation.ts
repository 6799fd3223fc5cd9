import { rmSync } from "node:fs";
import type { FetchResponse } from "../../../crawler/fetch/fetcher.js";
import type { FetchOptions } from "../../../crawler/run/options.js";
import type { Header } from "../../../page/headers.js";
import { sleep } from "../../../runtime/clock.js";
import { VirtualClock } from "../../../runtime/virtual-clock.js";
import { Store } from "../../../storage/store.js";
import { freshDirectory } from "../inputs.js";

const LATENCY_MS = 100;
const NOT_FOUND: FetchResponse = { status: 404, headers: [], body: new Uint8Array() };

/** Answers every request of a simulated crawl; undefined is a 404. */
export type Web = (
  url: string,
  headers: readonly Header[],
) => Promise<FetchResponse | undefined> | FetchResponse | undefined;

export interface Simulation {
  store: Store;
  clock: VirtualClock;
  /** Pass these to `crawl` or `recrawl`. Delays and limits are the defaults. */
  options: FetchOptions;
}

export function ok(type: string, body: string | Uint8Array, ...headers: Header[]): FetchResponse {
  return { status: 200, headers: [["Content-Type", type], ...headers], body: Buffer.from(body) };
}

/** Runs `work` with a new repository and options for the real crawler, with only the clock and the network replaced. */
export async function simulate<T>(web: Web, work: (simulation: Simulation) => Promise<T>): Promise<T> {
  const directory = freshDirectory(`simulation-${process.pid}`);
  const store = await Store.open(directory, { create: true });
  const clock = new VirtualClock();
  const options: FetchOptions = {
    clock,
    fetcher: {
      async fetch({ url, headers }) {
        const reply = web(url, headers);
        if (reply instanceof Promise) await clock.during(reply);
        await sleep(clock, LATENCY_MS);
        return (await reply) ?? NOT_FOUND;
      },
    },
    resolver: async () => ["127.0.0.1"],
    allowPrivate: true,
    addressDelayMs: 0,
    domainDelayMs: 0,
    checkpointMs: 120_000,
    cachedUrls: 1_000_000,
  };
  try {
    return await work({ store, clock, options });
  } finally {
    await store.close();
    rmSync(directory, { recursive: true });
  }
}
