import type { FastifyBaseLogger } from "fastify";
import { errorCode, WebBaseError } from "../../../runtime/errors.js";
import { pause } from "../../../runtime/retry.js";
import type { Store } from "../../../storage/store.js";
import { TAKEDOWN_CHECK_MS } from "../../protocol/channel.js";
import { type Authenticator, type Client, unauthorized } from "../access/authenticator.js";
import { logFailure } from "../error-responses.js";
import type { Metrics } from "../metrics.js";

const STREAMS_PER_TURN = 4;

/**
 * With cached blocks and fast clients a stream never has to wait, and would starve lookups. So each stream
 * yields after its time slice, and only a few are resumed in each turn of the event loop, in order of arrival.
 */
class RoundRobinScheduler {
  readonly #waiting: (() => void)[] = [];

  yield(): Promise<void> {
    if (this.#waiting.length === 0) setImmediate(this.#turn);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  readonly #turn = (): void => {
    for (const resolve of this.#waiting.splice(0, STREAMS_PER_TURN)) resolve();
    if (this.#waiting.length > 0) setImmediate(this.#turn);
  };
}

const MAX_STREAMS = 1024;
const TIME_SLICE_MS = 1;
const REVOCATION_CHECK_MS = 1000;

export function drainingError(): WebBaseError {
  return new WebBaseError(
    "unavailable",
    "server_draining",
    "the server is shutting down; resume from your cursor",
  );
}

/** The server's side of one stream, over either transport. */
export interface StreamHandle {
  /** Aborts when the stream must end, with the reason to give the client. */
  readonly abort: AbortController;
  /** Counts what was sent, and waits for the client's bandwidth limit and for the stream's next time slice. */
  sent(bytes: number, pages: number): Promise<void>;
  /** If set, it is told every few moments how many takedowns there have been. */
  onTakedowns?: (count: number) => unknown;
}

export interface OpenStream {
  client: Client;
  startedAt: number;
  totals: { transport: string; pages: number; bytes: number };
}

/** Admits streams, and ends them when their token is revoked or the server drains. */
export class OpenStreams {
  readonly #open = new Map<StreamHandle, OpenStream & { done: Promise<unknown> }>();
  readonly #revocations = setInterval(() => this.#endRevoked(), REVOCATION_CHECK_MS).unref();
  readonly #takedowns = setInterval(() => this.#notifyTakedowns(), TAKEDOWN_CHECK_MS).unref();
  readonly #scheduler = new RoundRobinScheduler();
  #draining = false;

  constructor(
    private readonly store: Store,
    private readonly authenticator: Authenticator,
    private readonly metrics: Metrics,
    private readonly log: FastifyBaseLogger,
  ) {}

  get draining(): boolean {
    return this.#draining;
  }

  get count(): number {
    return this.#open.size;
  }

  list(): OpenStream[] {
    return [...this.#open.values()];
  }

  /** Throws at once if there is no room. Otherwise the result settles as that of `serve` does. */
  run(client: Client, transport: string, serve: (handle: StreamHandle) => Promise<void>): Promise<void> {
    this.#checkCapacity(client);
    const abort = new AbortController();
    const totals = { client: client.name, transport, pages: 0, bytes: 0 };
    let sliceEndsAt = 0;
    const sent = async (bytes: number, pages: number): Promise<void> => {
      totals.pages += pages;
      totals.bytes += bytes;
      this.metrics.streamedPages.inc(pages);
      this.metrics.streamedBytes.inc(bytes);
      const waitMs = client.limiter.spend(bytes);
      if (waitMs > 0) await pause(waitMs, abort.signal);
      if (performance.now() < sliceEndsAt) return;
      await this.#scheduler.yield();
      sliceEndsAt = performance.now() + TIME_SLICE_MS;
    };
    const handle = { abort, sent };
    const finish = (error?: unknown): void => {
      this.#open.delete(handle);
      this.metrics.streams.set(this.#open.size);
      if (error === undefined || abort.signal.aborted)
        this.log.info({ ...totals, code: errorCode(error) }, "stream ended");
      else logFailure(this.log, error, totals, "stream failed");
    };
    const served = serve(handle);
    this.#open.set(handle, { client, startedAt: Date.now(), totals, done: served.then(finish, finish) });
    this.metrics.streams.set(this.#open.size);
    return served;
  }

  /** Tells every client to resume elsewhere or later, and resolves once their streams have ended. */
  async drain(): Promise<void> {
    this.#draining = true;
    clearInterval(this.#revocations);
    clearInterval(this.#takedowns);
    for (const { abort } of this.#open.keys()) abort.abort(drainingError());
    await Promise.all([...this.#open.values()].map(({ done }) => done));
  }

  #checkCapacity({ key, limiter }: Client): void {
    if (this.#draining) throw drainingError();
    const { maxStreams } = limiter.limits;
    const own = [...this.#open.values()].filter(({ client }) => client.key === key).length;
    if (own < maxStreams && this.#open.size < MAX_STREAMS) return;
    const limit =
      own < maxStreams ? `this server carries ${MAX_STREAMS}` : `one client may have ${maxStreams}`;
    throw new WebBaseError(
      "unavailable",
      "too_many_streams",
      `${limit} open streams at most; close one, or try again later`,
    );
  }

  async #notifyTakedowns(): Promise<void> {
    if (this.#open.size === 0) return;
    // As below, a coordinator that cannot be asked fails the streams by itself.
    const { size } = await this.store.takedowns().catch(() => ({ size: 0 }));
    for (const { onTakedowns } of this.#open.keys()) onTakedowns?.(size);
  }

  async #endRevoked(): Promise<void> {
    const clients = new Map([...this.#open.values()].map(({ client }) => [client.key, client]));
    for (const [key, client] of clients) {
      // If the coordinator cannot be asked, the streams will fail by themselves.
      if (!(await this.authenticator.isRevoked(client).catch(() => false))) continue;
      for (const [{ abort }, stream] of this.#open) {
        if (stream.client.key === key) abort.abort(unauthorized("the token has been revoked"));
      }
    }
  }
}
