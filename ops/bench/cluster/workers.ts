// Four workers against one, until every page is durable, on sites so slow that latency and not the processor is the limit.
import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { type Contender, compare, timed } from "../compare.js";
import { LocalCluster } from "./local-cluster.js";

const SITES = 64;
const PAGES = 15;
const LATENCY_MS = 1000;
const SITES_PER_WORKER = 8;

async function startSite(index: number): Promise<Server> {
  const server = createServer(({ url = "/" }, response) => {
    const number = Number(url.slice(1));
    const page = `<title>Site ${index}, page ${number}</title><a href="/${(number + 1) % PAGES || ""}">next</a>`;
    const status = Number.isNaN(number) ? 404 : 200;
    setTimeout(() => response.writeHead(status, { "Content-Type": "text/html" }).end(page), LATENCY_MS);
  });
  await once(server.listen(0, `127.79.0.${index + 1}`), "listening");
  return server;
}

export async function workers(): Promise<void> {
  const servers = await Promise.all(Array.from({ length: SITES }, (_, index) => startSite(index)));
  const urls = servers
    .map((server) => server.address() as AddressInfo)
    .map(({ address, port }) => `http://${address}:${port}/`);
  const withWorkers = (count: number): Contender => ({
    name: `${count} of ${SITES_PER_WORKER} sites each`,
    run: () =>
      LocalCluster.use(async (cluster) => {
        await cluster.workers(count, "--sites", String(SITES_PER_WORKER));
        const { seconds, result } = await timed(() =>
          cluster.start("crawl", "--delay", "0", "--no-commit", "--json", ...urls).output(),
        );
        return { seconds, work: `${JSON.parse(result).pages} pages` };
      }),
  });
  try {
    await compare(
      `workers, on ${SITES} sites that answer in ${LATENCY_MS} ms`,
      withWorkers(4),
      withWorkers(1),
    );
  } finally {
    for (const server of servers) server.close().closeAllConnections();
  }
}
