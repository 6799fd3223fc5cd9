import type { Socket } from "node:net";
import { headerValue } from "../../../page/headers.js";
import type { Verdict } from "../../outcome.js";
import { type Connection, IDLE_MS } from "./connection.js";
import type { Carrier, Exchange } from "./exchange.js";
import { CLOSED, failureOf } from "./failure.js";
import { ResponseParser } from "./response-parser.js";
import type { Route } from "./route.js";

const MAX_IDLE_MS = 60_000;
/** We close this much before the server says that it will, so that no request crosses its goodbye. */
const IDLE_MARGIN_MS = 1000;

function idleMsAfter({ headers }: Exchange): number {
  const seconds = /timeout=(\d+)/i.exec(headerValue(headers, "keep-alive") ?? "")?.[1];
  return seconds === undefined ? IDLE_MS : Math.min(1000 * Number(seconds) - IDLE_MARGIN_MS, MAX_IDLE_MS);
}

/** One exchange after another on a socket. */
export class Http1Connection implements Connection, Carrier {
  readonly address: string | undefined;
  #current: { exchange: Exchange; parser: ResponseParser } | undefined;
  #idleMs: number | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #closing = false;

  /** `onChange` hears when it becomes free or closed. */
  constructor(
    private readonly socket: Socket,
    private readonly route: Route,
    private readonly onChange: () => void,
  ) {
    this.address = route.addressOf(socket);
    socket.on("data", (bytes: Buffer) => this.#receive(bytes));
    socket.on("end", () => this.#receive(undefined));
    socket.on("error", (error) => this.#destroy(failureOf(error)));
    socket.on("close", () => this.#destroy(CLOSED));
  }

  get isFree(): boolean {
    return this.#current === undefined && !this.isClosed;
  }

  get isClosed(): boolean {
    return this.socket.destroyed;
  }

  send(exchange: Exchange): void {
    exchange.carrier = this;
    this.#current = { exchange, parser: new ResponseParser(exchange) };
    this.socket.write(this.route.requestHead(exchange.request), "latin1");
  }

  close(when: "now" | "when-idle"): void {
    this.#closing = true;
    if (when === "now" || this.#current === undefined) this.abort();
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  abort(): void {
    this.#destroy(CLOSED);
  }

  /** Undefined stands for the end of what the server sends. */
  #receive(bytes: Buffer | undefined): void {
    const current = this.#current;
    try {
      if (bytes === undefined) current?.parser.end();
      else current?.parser.push(bytes);
    } catch (error) {
      this.#destroy(failureOf(error));
    }
    if (current?.parser.isComplete) this.#complete(current.exchange, current.parser.keepsAlive);
    else if (current === undefined || bytes === undefined) this.abort();
  }

  #complete(exchange: Exchange, keepsAlive: boolean): void {
    this.#current = undefined;
    exchange.end();
    this.#idleMs ??= idleMsAfter(exchange);
    if (keepsAlive && this.#idleMs > 0 && !this.#closing && !this.isClosed) this.#rest(this.#idleMs);
    else this.abort();
  }

  #rest(idleMs: number): void {
    this.#idleTimer ??= setTimeout(() => this.isFree && this.abort(), idleMs).unref();
    this.#idleTimer.refresh();
    // The budget may have paused it at the response's last bytes.
    if (this.socket.isPaused()) this.resume();
    this.onChange();
  }

  #destroy(failure: Verdict): void {
    const exchange = this.#current?.exchange;
    this.#current = undefined;
    clearTimeout(this.#idleTimer);
    this.socket.destroy();
    exchange?.fail(failure);
    this.onChange();
  }
}
