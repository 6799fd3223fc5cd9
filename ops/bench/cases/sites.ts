// Many sites at once under the default delay: `sites [COUNT] [PAGES]`. Each has a loopback address of its own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { formatSize } from "../../../runtime/units.js";
import { median, timed } from "../compare.js";
import { freshDirectory, MAIN } from "../inputs.js";

const DELAY_MS = 1000;
const TICKS_PER_SECOND = 100;
const FILLER = gzipSync("<p>Some words that fill the page to a usual size.</p>\n".repeat(400));

interface SimulatedSite {
  server: Server;
  url: string;
  /** When each request came. */
  times: number[];
}

async function startSite(index: number, pages: number): Promise<SimulatedSite> {
  const address = `127.78.${Math.floor(index / 250)}.${(index % 250) + 1}`;
  const times: number[] = [];
  const server = createServer({ keepAliveTimeout: 60_000 }, ({ url = "/" }, response) => {
    times.push(performance.now());
    const number = Number(url.slice(1));
    if (Number.isNaN(number)) return response.writeHead(404, { "Content-Length": 0 }).end();
    const links = [1, 2, 3].map((step) => `<a href="/${(2 * number + step) % pages || ""}">next</a>`);
    const head = gzipSync(`<title>Site ${index}, page ${number}</title>${links.join("")}`, { level: 0 });
    return response
      .writeHead(200, { "Content-Type": "text/html", "Content-Encoding": "gzip" })
      .end(Buffer.concat([head, FILLER]));
  });
  await once(server.listen(0, address), "listening");
  return { server, times, url: `http://${address}:${(server.address() as AddressInfo).port}/` };
}

/** Runs the command, and gives its output, its peak resident memory and its processor time. */
async function measured(args: string[]): Promise<{ output: string; peakBytes: number; cpuSeconds: number }> {
  const child = spawn(process.execPath, [MAIN, ...args], { stdio: ["ignore", "pipe", "inherit"] });
  let peakBytes = 0;
  let cpuSeconds = 0;
  const timer = setInterval(() => {
    const kib = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1];
    peakBytes = Math.max(peakBytes, Number(kib ?? 0) * 1024);
    const [user, system] = readFileSync(`/proc/${child.pid}/stat`, "utf8")
      .split(") ")[1]
      .split(" ")
      .slice(11, 13);
    cpuSeconds = (Number(user) + Number(system)) / TICKS_PER_SECOND;
  }, 100);
  const [chunks, [status]] = await Promise.all([
    child.stdout.toArray(),
    once(child, "exit").finally(() => clearInterval(timer)),
  ]);
  if (status !== 0) throw new Error(`the crawl exited with ${status}`);
  return { output: Buffer.concat(chunks).toString(), peakBytes, cpuSeconds };
}

export default async function manySites(args: string[]): Promise<void> {
  const [count = 2000, pages = 20] = args.map(Number);
  const sites: SimulatedSite[] = [];
  try {
    for (let index = 0; index < count; index++) sites.push(await startSite(index, pages));
    const directory = freshDirectory("sites");
    const seeds = join(directory, "seeds.txt");
    writeFileSync(seeds, sites.map(({ url }) => url).join("\n"));
    const flags = ["--repo", join(directory, "repository"), "--seeds", seeds, "--no-index", "--json"];
    const { seconds, result } = await timed(() => measured(["crawl", ...flags]));
    const stored: number = JSON.parse(result.output).pages;
    const gaps = sites.flatMap(({ times }) => times.slice(1).map((time, index) => time - times[index]));
    const shortest = gaps.reduce((a, b) => Math.min(a, b));
    if (stored !== count * pages) throw new Error(`the crawl stored ${stored} pages, not ${count * pages}`);
    if (shortest < DELAY_MS) throw new Error(`two requests to one site were only ${shortest} ms apart`);
    const starts = sites.map(({ times }) => times[0]);
    const firstEnd = Math.min(...sites.map(({ times }) => times[times.length - 1]));
    console.log(
      `sites: ${count} sites of ${pages} pages at a 1 s delay, ${starts.filter((at) => at < firstEnd).length} at once`,
    );
    console.log(
      `  ${seconds.toFixed(1)} s to a durable commit; the delay alone takes ${sites[0].times.length - 1} s`,
    );
    console.log(
      `  between requests to a site: at least ${shortest.toFixed(0)} ms, median ${median(gaps).toFixed(0)} ms`,
    );
    console.log(
      `  peak resident memory: ${formatSize(result.peakBytes)}; processor time: ${result.cpuSeconds} s`,
    );
  } finally {
    for (const { server } of sites) server.close().closeAllConnections();
  }
}
