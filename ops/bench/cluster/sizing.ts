// What a page of the real sites costs a cluster in bytes, operations and processor time.
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../../../runtime/collections.js";
import { localBytes } from "../../../runtime/local-files.js";
import { S3Volume } from "../../../storage/volume/s3/s3-volume.js";
import { sql } from "../../services/services.js";
import { seeds } from "../inputs.js";
import { type ClusterProcess, LocalCluster } from "./local-cluster.js";

const MS_PER_TICK = 10;
/** PostgreSQL reports a connection's counts when it closes. */
const SETTLE_MS = 1500;

type Counts = Record<string, number>;

/** The processor time of a process, or of its children that have ended. */
function cpuMs(pid: number | undefined, whose: "own" | "children"): number {
  const line = readFileSync(`/proc/${pid}/stat`, "latin1");
  const fields = line.slice(line.lastIndexOf(")") + 2).split(" ");
  const at = whose === "own" ? 11 : 13;
  return (Number(fields[at]) + Number(fields[at + 1])) * MS_PER_TICK;
}

/** Runs `work` with AWS_ENDPOINT_URL at a relay that counts requests by kind. */
async function countingS3(work: (requests: Counts) => Promise<void>): Promise<void> {
  const direct = process.env.AWS_ENDPOINT_URL ?? "";
  const { hostname, port } = new URL(direct);
  const requests: Counts = {};
  const relay = createServer((client) => {
    const service = connect(Number(port), hostname).on("error", () => client.destroy());
    client
      .on("error", () => service.destroy())
      .pipe(service)
      .pipe(client);
    client.on("data", (chunk) => {
      const [, method, target] =
        /^(GET|PUT|POST|DELETE) (\/\S*)/.exec(chunk.toString("latin1", 0, 500)) ?? [];
      const kind = `S3 ${target?.includes("list-type") ? "LIST" : method}`;
      if (method !== undefined) requests[kind] = (requests[kind] ?? 0) + 1;
    });
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  process.env.AWS_ENDPOINT_URL = `http://127.0.0.1:${(relay.address() as AddressInfo).port}`;
  await work(requests).finally(() => {
    process.env.AWS_ENDPOINT_URL = direct;
    relay.close();
  });
}

async function counters({ repository }: LocalCluster, s3: Counts): Promise<Counts> {
  await sleep(SETTLE_MS);
  const [inPostgres] = await sql<Counts>(
    `SELECT xact_commit::float AS "SQL statements", (SELECT last_value::float FROM webbase_versions) AS "SQL writes",
       (pg_current_wal_lsn() - '0/0')::float AS "WAL bytes"
     FROM pg_stat_database WHERE datname = current_database()`,
    repository.repo,
  );
  return {
    ...inPostgres,
    ...s3,
    "CPU ms": cpuMs(process.pid, "children"),
    seconds: performance.now() / 1000,
  };
}

function cachedBytes({ cache }: ClusterProcess, folder: string): number {
  return sum(readdirSync(cache), (repository) => localBytes(join(cache, repository, folder)));
}

async function storedBytes({ repository }: LocalCluster, folder: string): Promise<number> {
  const volume = new S3Volume(repository.node);
  return sum(await volume.list(folder).finally(() => volume.close()), ({ bytes }) => bytes);
}

async function measure(cluster: LocalCluster, s3: Counts, urls: string[]): Promise<void> {
  const rows: [string, Counts][] = [];
  let before = await counters(cluster, s3);
  const record = async (stage: string, more: Counts): Promise<void> => {
    const now = await counters(cluster, s3);
    const spent = Object.entries(now).map(([name, value]) => [name, value - (before[name] ?? 0)]);
    rows.push([stage, { ...Object.fromEntries(spent), ...more }]);
    before = await counters(cluster, s3);
  };
  const finish = async (...args: string[]): Promise<ClusterProcess> => {
    const running = cluster.start(...args);
    await running.output();
    return running;
  };

  const [worker] = await cluster.workers(1, "--sites", "10");
  const crawl = await finish("crawl", "--delay", "1ms", "--no-commit", "--json", ...urls);
  const { pages, bytes } = JSON.parse(await crawl.output());
  const workerMs = cpuMs(worker.child.pid, "own");
  worker.child.kill();
  await worker.output();
  const [logged] = await sql<Counts>(
    `SELECT sum(length(value))::float AS "log bytes" FROM webbase_entries WHERE key LIKE 'crawl/log/%'`,
    cluster.repository.repo,
  );
  const sizes = { "HTML bytes": bytes, "crawl database bytes": cachedBytes(crawl, "crawl"), ...logged };
  await record("crawl", { "of which the worker's CPU ms": workerMs, ...sizes });
  const commit = await finish("commit", "--no-index");
  await record("commit", {
    "S3 bytes": await storedBytes(cluster, "segments/"),
    "catalog bytes": cachedBytes(commit, "catalog"),
  });
  await finish("index");
  await record("index", { "S3 bytes": await storedBytes(cluster, "index/") });
  await finish("compact");
  await record("compact", { "S3 bytes": await storedBytes(cluster, "segments/") });

  console.log(`sizing: ${pages} pages with one worker; in all, and for each page`);
  for (const [stage, counts] of rows) {
    console.log(`  ${stage}`);
    for (const [name, value] of Object.entries(counts).filter(([, value]) => value > 0))
      console.log(`    ${name}: ${Math.round(value)}, ${Number((value / pages).toPrecision(3))}`);
  }
}

export function sizing(set: "small" | "full"): Promise<void> {
  return countingS3((s3) => LocalCluster.use((cluster) => measure(cluster, s3, seeds(set))));
}
