// Many clients on one server: how many block reads they share, and what they do to its memory and its lookups.
import { once, setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocket } from "ws";
import { connect } from "../../../distribution/client/index.js";
import { encodeMessage, SUBPROTOCOL } from "../../../distribution/protocol/websocket.js";
import { formatSize } from "../../../runtime/units.js";
import { median, timed } from "../compare.js";
import { importedRepository } from "../inputs.js";
import { metric, withServer } from "../processes.js";

const CLIENTS = 100;
const LOAD_SECONDS = 45;

async function readAll(url: string): Promise<void> {
  const base = connect(url);
  for await (const _ of base.stream({ resumable: false }));
  await base.close();
}

function blockReads(clients: number): Promise<number> {
  return withServer(importedRepository(), async (url) => {
    await Promise.all(Array.from({ length: clients }, () => readAll(url)));
    return metric(url, "webbase_block_reads_total");
  });
}

/** Grants endless credit and decodes nothing, which is the hardest that a client can pull. Reads until `signal` aborts. */
async function pull(url: string, stalled: boolean, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const socket = new WebSocket(`${url}/v1/stream`, SUBPROTOCOL);
    await once(socket, "open");
    socket.send(encodeMessage({ type: "open", options: {}, credit: Number.MAX_SAFE_INTEGER }));
    if (stalled) socket.pause();
    socket.on("message", (data: Buffer) => data.subarray(0, 16).includes("end") && socket.terminate());
    await once(socket, "close", { signal }).catch(() => socket.terminate());
  }
}

async function underLoad(url: string): Promise<void> {
  // Fills the caches, so that any later growth comes from the clients.
  await readAll(url);
  const base = connect(url);
  const urls: string[] = [];
  for await (const page of base.stream({ sample: 0.02, bodies: false })) urls.push(page.url);
  const signal = AbortSignal.timeout(1000 * LOAD_SECONDS);
  setMaxListeners(CLIENTS, signal);
  const clients = Array.from({ length: CLIENTS }, (_, i) => pull(url, i === 0, signal));
  const latencies: number[] = [];
  const memory: number[] = [];
  for (let next = 0; !signal.aborted; await sleep(20)) {
    latencies.push(1000 * (await timed(() => base.get(urls[latencies.length % urls.length]))).seconds);
    if (performance.now() < next) continue;
    memory.push(await metric(url, "process_resident_memory_bytes"));
    next = performance.now() + 3000;
  }
  await Promise.all([...clients, base.close()]);
  const streamed = formatSize(await metric(url, "webbase_streamed_bytes_total"));
  console.log(`${CLIENTS} clients, one stalled, for ${LOAD_SECONDS} s: ${streamed} sent`);
  console.log(`  server memory every 3 s: ${memory.map(formatSize).join(", ")}`);
  console.log(
    `  lookups: median ${median(latencies).toFixed(0)} ms, slowest ${Math.max(...latencies).toFixed(0)} ms`,
  );
}

export default async function clients(): Promise<void> {
  const [one, eight] = [await blockReads(1), await blockReads(8)];
  console.log(`block reads: ${one} for one client, ${eight} for eight; ratio ${(eight / one).toFixed(2)}`);
  await withServer(importedRepository(), underLoad);
}
