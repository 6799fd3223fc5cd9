// Opens one connection as libpq does: each host and address in turn, with and without TLS as sslmode allows,
// until one gives a session of the wanted kind.
import { lookup } from "node:dns/promises";
import pg from "pg";
import { errorCode, errorMessage } from "../../../runtime/errors.js";
import { invalidSetting, isSocket, passwordFor, type Server, type Settings, serversOf } from "./settings.js";
import { tlsOptions } from "./tls.js";

const CONNECT_TIMEOUT_S = 20;
const KEEPALIVE_IDLE_S = 10;
/** A server that is silent for this long is taken to be cut off. */
const QUERY_TIMEOUT_MS = 120_000;

/** For each sslmode that allows a plain connection, whether each attempt uses TLS. */
const TLS_ATTEMPTS: Record<string, boolean[]> = {
  disable: [false],
  allow: [false, true],
  prefer: [true, false],
};
/** The driver's message when a server declines TLS. */
export const NO_TLS = "The server does not support SSL connections";

/** SQLSTATEs: a broken connection, a rolled-back transaction, too many clients, a restart. */
const TRANSIENT_STATES = /^(?:08|40|53300|55P03|57P0[1235])/;
const TRANSIENT_FAULTS = /^E(?:CONN|PIPE|TIMEDOUT|HOSTUNREACH|NET|AI_AGAIN|NOTFOUND|ADDRNOTAVAIL)/;
/** The driver gives these no code. */
const TRANSIENT_MESSAGES = /connection terminated|timeout|connection error/i;

/** A server whose session is not what target_session_attrs asks for, as during a failover. */
class WrongSession extends Error {}

function isUnreachable(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).syscall === "connect" || errorMessage(error) === "timeout expired";
}

/** A failed `connect` throws an AggregateError, which is transient if its last attempt was. */
export function isTransient(error: unknown): boolean {
  if (error instanceof AggregateError) return isTransient(error.errors.at(-1));
  if (error instanceof pg.DatabaseError) return TRANSIENT_STATES.test(error.code ?? "");
  if (error instanceof WrongSession || isUnreachable(error)) return true;
  return TRANSIENT_FAULTS.test(errorCode(error) ?? "") || TRANSIENT_MESSAGES.test(errorMessage(error));
}

function numberOr(fallback: number, text: string | undefined): number {
  return text ? Number.parseInt(text, 10) : fallback;
}

/** Throws unless the settings allow this way of logging in. `method` is as in require_auth. */
function requireLogin({ channel_binding, require_auth }: Settings, method: string, isBound: boolean): void {
  if (channel_binding === "require" && !isBound)
    throw new Error(
      "channel_binding=require needs TLS and a SCRAM password, and the server offers no such login",
    );
  if (!require_auth) return;
  const listed = require_auth.split(",");
  if (require_auth.startsWith("!") ? listed.includes(`!${method}`) : !listed.includes(method))
    throw new Error(`require_auth=${require_auth} does not allow the server's way of logging in, ${method}`);
}

async function logIn(
  settings: Settings,
  server: Server,
  address: string,
  withTls: boolean,
): Promise<pg.Client> {
  const timeoutS = numberOr(CONNECT_TIMEOUT_S, settings.connect_timeout);
  const binds = withTls && /prefer|require/.test(settings.channel_binding ?? "");
  let [method, isBound, isComplete] = ["none", false, true];
  const client = new pg.Client({
    host: address,
    port: server.port,
    user: settings.user,
    database: settings.dbname,
    password() {
      requireLogin(settings, method, isBound);
      return passwordFor(settings, server);
    },
    ssl: withTls && tlsOptions(settings, server.host),
    sslnegotiation: withTls && settings.sslnegotiation === "direct" ? "direct" : "postgres",
    enableChannelBinding: binds,
    options: settings.options,
    application_name: settings.application_name,
    fallback_application_name: settings.fallback_application_name || "webbase",
    connectionTimeoutMillis: timeoutS > 0 ? Math.max(2, timeoutS) * 1000 : 0,
    keepAlive: settings.keepalives !== "0",
    keepAliveInitialDelayMillis: numberOr(KEEPALIVE_IDLE_S, settings.keepalives_idle) * 1000,
    query_timeout: numberOr(QUERY_TIMEOUT_MS, settings.query_timeout),
    statement_timeout: numberOr(0, settings.statement_timeout),
    lock_timeout: numberOr(0, settings.lock_timeout),
    idle_in_transaction_session_timeout: numberOr(0, settings.idle_in_transaction_session_timeout),
  });
  client.connection
    .once("authenticationCleartextPassword", () => (method = "password"))
    .once("authenticationMD5Password", () => (method = "md5"))
    .once("authenticationSASL", ({ mechanisms }) => {
      [method, isBound, isComplete] = [
        "scram-sha-256",
        binds && mechanisms.includes("SCRAM-SHA-256-PLUS"),
        false,
      ];
    })
    .once("authenticationSASLFinal", () => (isComplete = true));
  // A connection that breaks fails its query, if it has one, and is then dropped.
  client.on("error", () => client.connection.stream.destroy());
  try {
    await client.connect();
    requireLogin(settings, isComplete ? method : "none", isBound && isComplete);
    return client;
  } catch (error) {
    client.connection.stream.destroy();
    throw error;
  }
}

async function requireSession(client: pg.Client, wanted: string): Promise<void> {
  if (wanted === "any") return;
  const { rows } = await client.query(`SELECT
    CASE WHEN pg_is_in_recovery() THEN 'standby' ELSE 'primary' END AS role,
    CASE current_setting('transaction_read_only') WHEN 'on' THEN 'read-only' ELSE 'read-write' END AS access`);
  const [{ role, access }] = rows;
  if (wanted !== role && wanted !== access)
    throw new WrongSession(
      `${client.host}:${client.port} is a ${access} ${role}, and target_session_attrs is ${wanted}`,
    );
}

/** Undefined if no attempt succeeds; `failures` then ends with the reasons. */
async function tryAddress(
  settings: Settings,
  server: Server,
  address: string,
  wanted: string,
  failures: unknown[],
): Promise<pg.Client | undefined> {
  if (isSocket(server) && settings.requirepeer)
    throw invalidSetting("requirepeer is not supported; connect by TCP with sslmode=verify-full");
  const attempts = isSocket(server) ? [false] : (TLS_ATTEMPTS[settings.sslmode as string] ?? [true]);
  for (const withTls of attempts) {
    let client: pg.Client | undefined;
    try {
      client = await logIn(settings, server, address, withTls);
      await requireSession(client, wanted);
      return client;
    } catch (error) {
      await client?.end();
      if (attempts.length === 1 || errorMessage(error) !== NO_TLS) failures.push(error);
      // The other attempt would hide a passing fault behind a refusal, or give up TLS because of one.
      if (
        isUnreachable(error) ||
        client !== undefined ||
        (error instanceof pg.DatabaseError && isTransient(error))
      )
        break;
    }
  }
  return undefined;
}

async function addressesOf(server: Server): Promise<string[]> {
  if (server.hostaddr || isSocket(server)) return [server.hostaddr || server.host];
  return (await lookup(server.host, { all: true })).map(({ address }) => address);
}

function inOrder<T>({ load_balance_hosts }: Settings, items: readonly T[]): readonly T[] {
  if (load_balance_hosts !== "random") return items;
  const drawn = items.map((item) => ({ item, rank: Math.random() }));
  return drawn.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
}

/** Throws an AggregateError of each attempt's failure. A server that refuses the login ends the search. */
export async function connect(settings: Settings): Promise<pg.Client> {
  const target = settings.target_session_attrs || "any";
  const failures: unknown[] = [];
  for (const wanted of target === "prefer-standby" ? ["standby", "any"] : [target]) {
    for (const server of inOrder(settings, serversOf(settings))) {
      const addresses = await addressesOf(server).catch((error) => void failures.push(error));
      for (const address of inOrder(settings, addresses ?? [])) {
        const client = await tryAddress(settings, server, address, wanted, failures);
        if (client !== undefined) return client;
        if (!isTransient(failures.at(-1)) && !server.isDefault) throw new AggregateError(failures);
      }
    }
  }
  throw new AggregateError(failures);
}
