// Uniformly random page bodies over HTTP, by wrk, beside nginx serving the same files.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { connect } from "../../../distribution/client/index.js";
import { sum } from "../../../runtime/collections.js";
import { type Contender, compare } from "../compare.js";
import { freshDirectory, importedRepository, ROOT, run, SITES_DIR } from "../inputs.js";
import { withProgram, withServer } from "../processes.js";

const BARE_FASTIFY = fileURLToPath(new URL("../programs/bare-fastify.js", import.meta.url));
const WRK = ["--threads", "1", "--connections", "32"];
const LOOKUPS = 10_000;

const SCRIPT = `
local requests = {}
function init(args)
  for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format("GET", path) end
end
function request() return requests[math.random(#requests)] end
`;

/** The HTML pages that are plain files, each with its path under SITES_DIR. */
async function samePages(server: string): Promise<{ url: string; path: string; size: number }[]> {
  const rows = readFileSync(join(ROOT, "ops/realweb/sites.tsv"), "utf8")
    .split("\n")
    .map((row) => row.split("\t"));
  const base = connect(server);
  const pages = [];
  for await (const { url, size } of base.stream({ types: "text/html", bodies: false, resumable: false })) {
    const { hostname, pathname } = new URL(url);
    const path = `/${rows.find((row) => row[3] === hostname)?.[0]}${pathname}`;
    const file = statSync(join(SITES_DIR, path), { throwIfNoEntry: false });
    if (file?.isFile() && file.size === size && !path.includes("%")) pages.push({ url, path, size });
  }
  await base.close();
  return pages;
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

/** One worker and no access log, as on our side. */
async function withNginx(directory: string, work: (url: string) => Promise<void>): Promise<void> {
  const address = `127.0.0.1:${await freePort()}`;
  const configuration = join(directory, "nginx.conf");
  writeFileSync(
    configuration,
    `user ${userInfo().username}; daemon off; pid ${directory}/nginx.pid; error_log stderr crit; events {}
     http { access_log off; sendfile on; keepalive_requests 1000000; server { listen ${address}; root ${SITES_DIR}; } }`,
  );
  const nginx = spawn("nginx", ["-c", configuration], { stdio: "inherit" });
  await once(nginx, "spawn");
  const exited = once(nginx, "exit");
  try {
    await sleep(500);
    await work(`http://${address}`);
  } finally {
    nginx.kill();
    await exited;
  }
}

function underLoad(name: string, directory: string, server: string, paths: string[]): Contender {
  const [script, list] = [join(directory, "random.lua"), join(directory, `${name}.txt`)];
  writeFileSync(script, SCRIPT);
  writeFileSync(list, `${paths.join("\n")}\n`);
  const wrk = (duration: string): string =>
    run("wrk", [...WRK, "--duration", duration, "--script", script, server, "--", list]);
  wrk("3s");
  return {
    name,
    async run() {
      const report = wrk("5s");
      if (/Non-2xx|Socket errors/.test(report)) throw new Error(`${name} failed some requests:\n${report}`);
      const perSecond = Number(/Requests\/sec:\s*([\d.]+)/.exec(report)?.[1]);
      return { seconds: LOOKUPS / perSecond, work: `${LOOKUPS} lookups among ${paths.length} pages` };
    },
  };
}

export default function lookup(): Promise<void> {
  const directory = freshDirectory("lookup");
  return withServer(importedRepository(), async (server) => {
    const pages = await samePages(server);
    const ours = pages.map(({ url }) => `/v1/page/body?url=${encodeURIComponent(url)}`);
    const theirs = pages.map(({ path }) => path);
    const meanBytes = Math.round(sum(pages, ({ size }) => size) / pages.length);
    await withNginx(directory, (nginx) =>
      withProgram([BARE_FASTIFY, String(meanBytes)], (fastify) =>
        compare(
          "lookup",
          underLoad("WebBase", directory, server, ours),
          underLoad("nginx", directory, nginx, theirs),
          underLoad("Fastify alone", directory, fastify, ours),
        ),
      ),
    );
  });
}
