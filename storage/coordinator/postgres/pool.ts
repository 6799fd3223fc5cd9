import type pg from "pg";
import { warn } from "../../../runtime/warn.js";

const IDLE_MS = 10_000;

/** The driver's types leave out these two. */
type Client = pg.Client & Pick<NodeJS.RefCounted, "ref" | "unref">;

/**
 * A bounded set of connections, opened as needed. The driver's own pool cannot be given a way to connect, and
 * so cannot try a second host. Idle connections do not keep the process alive.
 */
export class Pool {
  readonly #idle = new Map<Client, NodeJS.Timeout>();
  readonly #waiting: (() => void)[] = [];
  #free: number;
  #closed = false;

  constructor(
    private readonly size: number,
    private readonly connect: () => Promise<pg.Client>,
  ) {
    this.#free = size;
  }

  /** A connection whose query fails is not used again. */
  async query(text: string, values: unknown[]): Promise<pg.QueryResult> {
    if (this.#closed) throw new Error("it has been closed");
    await this.#acquire();
    let client: Client | undefined;
    try {
      client = this.#takeIdle() ?? (await this.#open());
      const result = await client.query(text, values);
      this.#putIdle(client);
      return result;
    } catch (error) {
      client?.connection.stream.destroy();
      throw error;
    } finally {
      this.#release();
    }
  }

  /** Waits for the queries that have been made. */
  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    for (let slot = 0; slot < this.size; slot++) await this.#acquire();
    await Promise.all([...this.#idle.keys()].map((client) => this.#take(client).end()));
  }

  async #acquire(): Promise<void> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }

  #release(): void {
    const next = this.#waiting.shift();
    if (next === undefined) this.#free++;
    else next();
  }

  async #open(): Promise<Client> {
    const client = (await this.connect()) as Client;
    return client.once("end", () => this.#take(client));
  }

  #putIdle(client: Client): void {
    client.unref();
    this.#idle.set(client, setTimeout(() => this.#take(client).end().catch(warn), IDLE_MS).unref());
  }

  /** The one that was used last, so that the others can expire. */
  #takeIdle(): Client | undefined {
    const client = [...this.#idle.keys()].at(-1);
    return client && this.#take(client);
  }

  #take(client: Client): Client {
    clearTimeout(this.#idle.get(client));
    this.#idle.delete(client);
    client.ref();
    return client;
  }
}
