import { once } from "node:events";
import { readFileSync } from "node:fs";
import type { ClientLimits } from "../../../distribution/server/access/rate-limiter.js";
import { type ServerOptions, startServer } from "../../../distribution/server/server.js";
import { errorCode, usageError } from "../../../runtime/errors.js";
import type { RepoFlags } from "../flags.js";
import { interruption } from "../interruption.js";
import { printResult } from "../output.js";
import { openLocalReader } from "./reader.js";

interface ServeFlags extends RepoFlags, Partial<ClientLimits> {
  host: string;
  port: number;
  public?: boolean;
  requireToken?: boolean;
  allowHost?: string[];
  publicUrl?: string;
  trustProxy?: string[];
  tlsCert?: string;
  tlsKey?: string;
  logLevel: string;
  cache?: number;
}

function readPem(flag: string, path: string | undefined): Buffer {
  if (path === undefined) throw usageError("invalid_certificate", `TLS needs ${flag} too`);
  try {
    return readFileSync(path);
  } catch (error) {
    throw usageError("invalid_certificate", `cannot read ${path} (${errorCode(error)}); check ${flag}`);
  }
}

function optionsOf(flags: ServeFlags): ServerOptions {
  const { host, port, requireToken, allowHost, tlsCert, tlsKey, maxStreams, maxRate, maxBandwidth } = flags;
  const tls =
    (tlsCert ?? tlsKey) === undefined
      ? undefined
      : { cert: readPem("--tls-cert", tlsCert), key: readPem("--tls-key", tlsKey) };
  return {
    host,
    port,
    public: flags.public,
    requireToken,
    allowHosts: allowHost,
    publicUrl: flags.publicUrl,
    trustProxy: flags.trustProxy,
    tls,
    cacheBytes: flags.cache,
    limits: { maxStreams, maxRate, maxBandwidth },
    log: { level: flags.logLevel, stream: process.stderr },
  };
}

export async function serve(flags: ServeFlags): Promise<void> {
  const options = optionsOf(flags);
  const reader = await openLocalReader(flags.repo);
  // A log that nobody reads any more is no reason to stop serving.
  process.stderr.on("error", () => {});
  try {
    const server = await startServer(reader, options);
    const stopped = once(interruption(), "abort");
    await printResult(flags, { url: server.url }, server.url);
    await stopped;
    await server.close();
  } finally {
    await reader.close();
  }
}
