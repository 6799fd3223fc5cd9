import { errorCode, errorMessage, WebBaseError } from "../../../runtime/errors.js";
import { ServiceRetry } from "../../../runtime/retry.js";
import { withoutSecrets } from "../../volume/locations.js";
import { connect, isTransient, NO_TLS } from "./connect.js";
import { Pool } from "./pool.js";
import { readSettings } from "./settings.js";

const CONNECTIONS = 4;
const READ_ONLY_TRANSACTION = "25006";
const INSUFFICIENT_PRIVILEGE = "42501";

/** Each pattern is tested against an error's code and message, and the first that matches any attempt counts. */
const REMEDIES: [RegExp, string][] = [
  [/^28P01|SASL/, "check the user name and PGPASSWORD"],
  [/^3D000/, "create it with createdb"],
  [/^ERR_TLS_CERT_ALTNAME/, "connect by a name in the server's certificate, or use sslmode=verify-ca"],
  [/^CERT_(?:HAS_EXPIRED|NOT_YET|REVOKED)/, "the server needs a new certificate"],
  [
    /^\w*(?:CERT|UNABLE_TO_VERIFY)/,
    "name the certificate of the server's authority in sslrootcert or PGSSLROOTCERT",
  ],
  [/^ERR_OSSL/, "check sslcert, sslkey and sslpassword"],
  [/^28000.*certificate|UNKNOWN_CA/, "name this user's certificate and key in sslcert and sslkey"],
  [/^28000.*(?:SSL encryption|SSL on)/, "allow this user and machine in the server's pg_hba.conf"],
  [
    /^28000.*(?:no encryption|SSL off)/,
    "if the server demands TLS, use sslmode=require; otherwise see its pg_hba.conf",
  ],
  [/^28000/, "check the user name and PGPASSWORD"],
  [new RegExp(NO_TLS), "turn ssl on in the server, or use sslmode=prefer"],
  [/^25006/, "name the primary, or list every host and add target_session_attrs=read-write"],
  [/^42501/, "connect as the database's owner"],
  [/^53100/, "free some space on its disk"],
];

/** A statement's values, given whether it has been sent before. */
type Values = (isRepeat: boolean) => unknown[];

/** Connections to one PostgreSQL database, which outlast its restarts and failovers. */
export class Database {
  /** Holds no password. */
  readonly location: string;
  readonly #pool: Pool;
  readonly #retry = new ServiceRetry((error) => this.#isTransient(error));
  #hasWritten = false;

  constructor(url: string) {
    const settings = readSettings(url);
    this.location = withoutSecrets(url);
    this.#pool = new Pool(CONNECTIONS, () => connect(settings));
  }

  /** One statement in a transaction of its own. It is sent again if no answer comes, so it must be safe to repeat. */
  query<Row>(text: string, values: Values = () => []): Promise<Row[]> {
    return this.#send<Row>(text, values).catch((error) => {
      throw this.#explain(error, "database_failed");
    });
  }

  /** As `query`, for a statement that changes rows. It throws `read_only` on a standby, or for a user who may only read. */
  async write<Row>(text: string, values: Values): Promise<Row[]> {
    const rows = await this.#send<Row>(text, values).catch((error) => {
      const isReadOnly = [READ_ONLY_TRANSACTION, INSUFFICIENT_PRIVILEGE].includes(errorCode(error) ?? "");
      throw this.#explain(error, isReadOnly ? "read_only" : "database_failed");
    });
    this.#hasWritten = true;
    return rows;
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  async #send<Row>(text: string, values: Values): Promise<Row[]> {
    return (await this.#retry.run((isRepeat) => this.#pool.query(text, values(isRepeat)))).rows;
  }

  /** A database that took writes and now refuses them is in a failover. */
  #isTransient(error: unknown): boolean {
    return isTransient(error) || (this.#hasWritten && errorCode(error) === READ_ONLY_TRANSACTION);
  }

  /** The cause is not attached, since the driver's errors can hold the password. */
  #explain(error: unknown, code: string): WebBaseError {
    const attempts: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const own = attempts.find((each) => each instanceof WebBaseError);
    if (own !== undefined) return own;
    const cause = [...new Set(attempts.map((each) => errorMessage(each).trim()))].join("; ");
    if (this.#isTransient(error)) {
      const message = `cannot reach PostgreSQL at ${this.location}: ${cause}; check that it runs, then try again`;
      return new WebBaseError("unavailable", "database_unavailable", message);
    }
    // After an attempt with TLS, the refusal of the plain one that followed says nothing new.
    const described = attempts.map((each) => `${errorCode(each) ?? ""} ${errorMessage(each)}`);
    const telling =
      described.length > 1 ? described.filter((each) => !each.endsWith("no encryption")) : described;
    const remedy = REMEDIES.find(([pattern]) => telling.some((each) => pattern.test(each)))?.[1];
    return new WebBaseError(
      "failed",
      code,
      `could not use ${this.location}: ${cause}${remedy ? `; ${remedy}` : ""}`,
    );
  }
}
