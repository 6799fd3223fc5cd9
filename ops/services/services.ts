// Real PostgreSQL and S3 on loopback, for the cluster's tests and benchmarks.
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { CreateBucketCommand } from "@aws-sdk/client-s3";
import { Database } from "../../storage/coordinator/postgres/database.js";
import { Bucket } from "../../storage/volume/s3/bucket.js";
import { S3Volume } from "../../storage/volume/s3/s3-volume.js";

const SCRIPTS = fileURLToPath(new URL("../../../ops/services/", import.meta.url));
const SCRIPT_TIMEOUT_MS = 900_000;

/** The command whose output is equal for two repositories that fetched the same things, at whatever times. */
export const CORPUS_LISTING = "cat --all-captures --status all --order url --fields url,status,digest".split(
  " ",
);

/** Runs one of the scripts beside this file, and sets the environment variables that it prints. */
async function script(name: string, verb: string): Promise<void> {
  const { stdout } = await promisify(execFile)(join(SCRIPTS, name), [verb], { timeout: SCRIPT_TIMEOUT_MS });
  for (const [, variable, value] of stdout.matchAll(/(\w+)=(\S+)/g)) process.env[variable] = value;
}

/** Settings that were meant for some other service must not send a test there. */
function unsetVariables(prefix: string): void {
  for (const name of Object.keys(process.env)) if (name.startsWith(prefix)) delete process.env[name];
}

async function isFree(port: number): Promise<boolean> {
  const server = createServer().listen(port, "127.0.0.1");
  const free = await once(server, "listening").then(Boolean, () => false);
  await new Promise((resolve) => server.close(resolve));
  return free;
}

/** Below the range that the kernel gives to clients, so that none can take one while its server restarts. */
export async function freePorts(): Promise<number[]> {
  for (;;) {
    const first = 20_000 + Math.floor(Math.random() * 10_000);
    const ports = [first, first + 1, first + 2];
    if ((await Promise.all(ports.map(isFree))).every(Boolean)) return ports;
  }
}

/**
 * Starts each service, unless PGHOST or AWS_ENDPOINT_URL names one, and sets this process's variables
 * for it. The result stops those that were started.
 */
export async function startServices(): Promise<() => Promise<void>> {
  const { env } = process;
  const directory = mkdtempSync(join(tmpdir(), "webbase-services-"));
  chmodSync(directory, 0o755); // PostgreSQL runs as a user of its own.
  const [postgresPort, s3Port] = await freePorts();
  const own: string[] = [];
  if (!env.PGHOST) {
    own.push("postgres-server");
    unsetVariables("PG");
    Object.assign(env, { POSTGRES_DIR: join(directory, "postgres"), POSTGRES_PORT: postgresPort });
  }
  if (!env.AWS_ENDPOINT_URL) {
    own.push("s3-server");
    unsetVariables("AWS_");
    Object.assign(env, { S3_DIR: join(directory, "s3"), S3_PORT: s3Port });
  }
  Object.assign(env, { AWS_EC2_METADATA_DISABLED: "true", WEBBASE_CACHE: join(directory, "cache") });
  const stop = async (): Promise<void> => {
    for (const name of own) await script(name, "down");
    rmSync(directory, { recursive: true, force: true });
  };
  try {
    for (const name of own) await script(name, "up");
    return stop;
  } catch (error) {
    await stop();
    throw error;
  }
}

/** One statement, in the database that every server has unless another is given. */
export async function sql<Row>(
  text: string,
  url = `postgres:///${process.env.PGDATABASE ?? "postgres"}`,
): Promise<Row[]> {
  const database = new Database(url);
  return database.query<Row>(text).finally(() => database.close());
}

/** Crashes and restarts the server if it is ours. On another's, it ends our connections. */
export async function restartPostgres(): Promise<void> {
  if (process.env.POSTGRES_DIR) return script("postgres-server", "restart");
  await sql(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname LIKE 'webbase\\_trial\\_%'",
  );
}

export interface ScratchRepository {
  /** An empty database, and an empty prefix. */
  repo: string;
  node: string;
  discard(): Promise<void>;
}

export async function createScratchRepository(): Promise<ScratchRepository> {
  const id = randomBytes(6).toString("hex");
  const bucket = new Bucket(process.env.WEBBASE_TRIAL_BUCKET ?? "webbase-trials");
  if (!process.env.WEBBASE_TRIAL_BUCKET) {
    const create = new CreateBucketCommand({ Bucket: bucket.name });
    await bucket.send("create a bucket", (client) =>
      client.send(create).catch((error) => error.name === "BucketAlreadyOwnedByYou" || Promise.reject(error)),
    );
  }
  bucket.close();
  await sql(`CREATE DATABASE webbase_trial_${id}`);
  const root = `s3://${bucket.name}/${id}`;
  return {
    repo: `postgres:///webbase_trial_${id}`,
    node: `${root}/pages`,
    async discard() {
      await sql(`DROP DATABASE IF EXISTS webbase_trial_${id} WITH (FORCE)`);
      const volume = new S3Volume(root);
      for (const { name } of await volume.list("")) await volume.delete(name);
      await volume.close();
    },
  };
}
