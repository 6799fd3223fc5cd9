import type { TLSSocket } from "node:tls";
import type { Connection } from "./connection.js";
import type { Exchange } from "./exchange.js";
import { CLOSED, failureOf } from "./failure.js";
import { Http1Connection } from "./http1.js";
import { Http2Connection } from "./http2.js";
import type { Route } from "./route.js";

/** One site's connections, made as they are needed. Exchanges beyond their number wait, each within its deadline. */
export class Pool {
  readonly #connections = new Set<Connection>();
  readonly #dials = new Set<AbortController>();
  readonly #waiting: Exchange[] = [];
  #closing = false;

  constructor(
    private readonly route: Route,
    private readonly maxConnections: number,
  ) {}

  send(exchange: Exchange): void {
    this.#waiting.push(exchange);
    this.#dispatch();
  }

  /** Closes its connections, failing their exchanges or letting them finish. */
  close(when: "now" | "when-idle"): void {
    this.#closing = true;
    if (when === "now") {
      for (const exchange of this.#waiting.splice(0)) exchange.fail(CLOSED);
      for (const dial of this.#dials) dial.abort();
      for (const connection of this.#connections) connection.close("now");
    } else this.#dispatch();
  }

  #dispatch(): void {
    while (this.#waiting.length > 0) {
      const free = this.#freeConnection();
      if (free === undefined && this.#connections.size + this.#dials.size >= this.maxConnections) return;
      const exchange = this.#waiting.shift();
      if (exchange === undefined || exchange.isOver) continue;
      if (free === undefined) void this.#dialFor(exchange);
      else free.send(exchange);
    }
    if (!this.#closing) return;
    for (const connection of this.#connections) if (!connection.isClosed) connection.close("when-idle");
  }

  /** It forgets those that have closed. */
  #freeConnection(): Connection | undefined {
    for (const connection of this.#connections) {
      if (connection.isFree) return connection;
      if (connection.isClosed) this.#connections.delete(connection);
    }
    return undefined;
  }

  async #dialFor(exchange: Exchange): Promise<void> {
    const dial = new AbortController();
    this.#dials.add(dial);
    exchange.carrier = { abort: () => dial.abort(), pause() {}, resume() {} };
    try {
      const socket = await this.route.dial(exchange.request.addresses, dial.signal);
      const Version = (socket as TLSSocket).alpnProtocol === "h2" ? Http2Connection : Http1Connection;
      const connection = new Version(socket, this.route, () => this.#dispatch());
      this.#connections.add(connection);
      if (dial.signal.aborted) connection.close("now");
      if (connection.isFree) connection.send(exchange);
      else exchange.fail(CLOSED);
    } catch (error) {
      exchange.fail(failureOf(error));
    }
    this.#dials.delete(dial);
    this.#dispatch();
  }
}
