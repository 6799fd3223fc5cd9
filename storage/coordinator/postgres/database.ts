import { userInfo } from "node:os";
import pg from "pg";
import { errorCode, errorMessage, usageError, WebBaseError } from "../../../runtime/errors.js";
import { ServiceRetry } from "../../../runtime/retry.js";
import { withoutSecrets } from "../../volume/locations.js";

const CONNECTIONS = 4;
const CONNECT_TIMEOUT_MS = 20_000;
/** A server that is silent for this long is taken to be cut off. */
const QUERY_TIMEOUT_MS = 120_000;

/** SQLSTATEs: a broken connection, a rolled-back transaction, too many clients, a restart, a standby. */
const TRANSIENT_STATES = /^(?:08|40|53300|55P03|57P0[1235]|25006)/;
const TRANSIENT_FAULTS = /^E(?:CONN|PIPE|TIMEDOUT|HOSTUNREACH|NET|AI_AGAIN|NOTFOUND|NOENT)/;
/** The driver gives these no code. */
const TRANSIENT_MESSAGES = /connection terminated|timeout|connection error/i;

const CHECK_LOGIN = "check the user name and PGPASSWORD";
const REMEDIES: Record<string, string> = {
  "28000": CHECK_LOGIN,
  "28P01": CHECK_LOGIN,
  "3D000": "create it with createdb",
  "42501": "connect as the database's owner",
  "53100": "free some space on its disk",
};

function isTransient(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) return TRANSIENT_STATES.test(error.code ?? "");
  return TRANSIENT_FAULTS.test(errorCode(error) ?? "") || TRANSIENT_MESSAGES.test(errorMessage(error));
}

function requireUrl(url: string): void {
  const parsed = URL.parse(url.replace("@/", "@localhost/"));
  if (parsed !== null && !`${parsed.pathname}${parsed.hash}`.includes("@")) return;
  throw usageError(
    "invalid_location",
    `${withoutSecrets(url)} is not a PostgreSQL URL; write postgres://USER@HOST:PORT/DATABASE, and put the password in PGPASSWORD`,
  );
}

/** Connections to one PostgreSQL database, which outlast its restarts. */
export class Database {
  /** Holds no password. */
  readonly location: string;
  readonly #pool: pg.Pool;
  readonly #retry = new ServiceRetry(isTransient);

  /** What the URL leaves out comes from the PG* variables. */
  constructor(url: string) {
    requireUrl(url);
    this.location = withoutSecrets(url);
    pg.defaults.user ??= userInfo().username; // As psql does where USER is not set.
    this.#pool = new pg.Pool({
      connectionString: url,
      fallback_application_name: "webbase",
      max: CONNECTIONS,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      query_timeout: QUERY_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      allowExitOnIdle: true,
    });
    // The pool drops an idle connection that breaks, and the next query makes another.
    this.#pool.on("error", () => {});
  }

  /** One statement in a transaction of its own. It is sent again if no answer comes, so it must be safe to repeat. */
  async query<Row>(text: string, values: (isRepeat: boolean) => unknown[] = () => []): Promise<Row[]> {
    try {
      const send = (isRepeat: boolean): Promise<pg.QueryResult> => this.#pool.query(text, values(isRepeat));
      const { rows } = await this.#retry.run(send);
      return rows;
    } catch (error) {
      throw this.#explain(error);
    }
  }

  async close(): Promise<void> {
    if (!this.#pool.ending) await this.#pool.end();
  }

  /** The cause is not attached, since the driver's errors can hold the URL. */
  #explain(error: unknown): WebBaseError {
    const cause = errorMessage(error);
    if (isTransient(error)) {
      const message = `cannot reach PostgreSQL at ${this.location}: ${cause}; check that it runs, then try again`;
      return new WebBaseError("unavailable", "database_unavailable", message);
    }
    const remedy = /SASL/.test(cause) ? CHECK_LOGIN : REMEDIES[errorCode(error) ?? ""];
    const message = `could not use ${this.location}: ${cause}${remedy === undefined ? "" : `; ${remedy}`}`;
    return new WebBaseError("failed", "database_failed", message);
  }
}
