import { randomUUID } from "node:crypto";
import { decode, encode } from "@msgpack/msgpack";
import { type Change, type Coordinator, type Entry, type ListOptions, PAST_KEYS } from "../coordinator.js";
import { Database } from "./database.js";
import { migrate } from "./schema.js";

interface Row {
  key: string;
  version: string;
  value: Buffer;
}

const SELECT = "SELECT key, version, value FROM webbase_entries";

function entryOf<T>({ key, version, value }: Row): Entry<T> {
  return { key, version: Number(version), value: decode(value) as T };
}

/** The values end to end, with where each lies: the driver sends one buffer as it is, but an array of them as text. */
function packed(values: readonly unknown[]): [bytes: Buffer, starts: number[], lengths: number[]] {
  const encoded = values.map((value) => encode(value, { ignoreUndefined: true }));
  const starts = [1];
  for (const { length } of encoded) starts.push(starts[starts.length - 1] + length);
  return [Buffer.concat(encoded), starts.slice(0, -1), encoded.map(({ length }) => length)];
}

/** The coordinator of a cluster. Every call is one statement; schema.ts has the one that applies a change. */
export class PostgresCoordinator implements Coordinator {
  private constructor(
    private readonly database: Database,
    /** Tells this database from any other, such as one that holds a copy of the repository. */
    readonly instance: string,
  ) {}

  /** Undefined if the database has no tables of ours and `create` is false. */
  static async open(url: string, create: boolean): Promise<PostgresCoordinator | undefined> {
    const database = new Database(url);
    let opened: PostgresCoordinator | undefined;
    try {
      if (!(await migrate(database, create))) return undefined;
      const [{ id }] = await database.query<{ id: string }>("SELECT id FROM webbase_instance");
      opened = new PostgresCoordinator(database, id);
      return opened;
    } finally {
      if (opened === undefined) await database.close();
    }
  }

  async get<T>(key: string): Promise<Entry<T> | undefined> {
    const [row] = await this.database.query<Row>(`${SELECT} WHERE key = $1`, () => [key]);
    return row && entryOf<T>(row);
  }

  async list<T>(prefix: string, { after = "", limit, except = [] }: ListOptions = {}): Promise<Entry<T>[]> {
    const rows = await this.database.query<Row>(
      `${SELECT} WHERE key >= $1 AND key < $2 AND key > $3 AND NOT key ^@ ANY ($4) ORDER BY key LIMIT $5`,
      () => [prefix, prefix + PAST_KEYS, after, except, limit],
    );
    return rows.map(entryOf<T>);
  }

  async apply({ expect = {}, put = {}, delete: deletes = [] }: Change): Promise<boolean> {
    const id = randomUUID();
    const change = [
      Object.keys(expect),
      Object.values(expect),
      deletes,
      Object.keys(put),
      ...packed(Object.values(put)),
    ];
    const method = deletes.length + Object.keys(put).length > 0 ? "write" : "query";
    const [{ applied }] = await this.database[method]<{ applied: boolean }>(
      "SELECT webbase_apply($1, $2, $3, $4, $5, $6, $7, $8, $9) AS applied",
      (isRepeat) => [id, isRepeat, ...change],
    );
    return applied;
  }

  async now(): Promise<number> {
    const [{ now }] = await this.database.query<{ now: string }>(
      "SELECT floor(extract(epoch FROM clock_timestamp()) * 1000) AS now",
    );
    return Number(now);
  }

  close(): Promise<void> {
    return this.database.close();
  }
}
