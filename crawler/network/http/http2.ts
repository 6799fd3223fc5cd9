import type { ClientHttp2Session, ClientHttp2Stream, OutgoingHttpHeaders } from "node:http2";
import type { Socket } from "node:net";
import { decodeHeaderBytes, type Header } from "../../../page/headers.js";
import { onDemand } from "../../../page/on-demand.js";
import type { FetchRequest } from "../fetcher.js";
import { type Connection, IDLE_MS } from "./connection.js";
import type { Exchange } from "./exchange.js";
import { CLOSED, failureOf } from "./failure.js";
import { MAX_HEAD_BYTES } from "./response-parser.js";
import type { Route } from "./route.js";

const http2 = onDemand<typeof import("node:http2")>("node:http2");

/** More than fit in a head, so that only its size limits them. */
const MAX_HEADERS = MAX_HEAD_BYTES / 32;
const WINDOW_BYTES = 256 * 1024;

function requestHeaders({ url, headers }: FetchRequest, site: string): OutgoingHttpHeaders {
  const all = new Map([[":path", url.slice(site.length)]]);
  for (const [name, value] of headers) {
    const key = name.toLowerCase();
    all.set(key, all.has(key) ? `${all.get(key)}${key === "cookie" ? ";" : ","} ${value}` : value);
  }
  return Object.fromEntries(all);
}

/** `raw` has names and values by turns, a character for each byte. */
function responseHeaders(raw: readonly string[]): Header[] {
  const headers: Header[] = [];
  for (let i = 0; i < raw.length; i += 2) {
    if (!raw[i].startsWith(":")) headers.push([raw[i], decodeHeaderBytes(Buffer.from(raw[i + 1], "latin1"))]);
  }
  return headers;
}

/** Any number of exchanges at once on a socket. */
export class Http2Connection implements Connection {
  readonly #session: ClientHttp2Session;
  readonly #address: string | undefined;
  readonly #idleTimer: NodeJS.Timeout;
  #streams = 0;

  /** `onChange` hears when it may have closed. */
  constructor(
    private readonly socket: Socket,
    private readonly route: Route,
    private readonly onChange: () => void,
  ) {
    this.#address = route.addressOf(socket);
    this.#session = http2().connect(route.site, {
      createConnection: () => socket,
      maxHeaderListPairs: MAX_HEADERS,
      settings: { enablePush: false, initialWindowSize: WINDOW_BYTES, maxHeaderListSize: MAX_HEAD_BYTES },
    });
    this.#idleTimer = setTimeout(() => this.#streams === 0 && this.close("now"), IDLE_MS).unref();
    this.#session.on("connect", () => this.isClosed || this.#session.setLocalWindowSize(2 * WINDOW_BYTES));
    this.#session.on("error", () => {}); // Its streams hear of it too.
    this.#session.on("close", () => {
      this.close("now");
      onChange();
    });
  }

  get isFree(): boolean {
    return !this.isClosed && !this.#session.closed;
  }

  get isClosed(): boolean {
    return this.#session.destroyed;
  }

  send(exchange: Exchange): void {
    try {
      this.#follow(this.#session.request(requestHeaders(exchange.request, this.route.site)), exchange);
    } catch (error) {
      exchange.fail(failureOf(error));
    }
  }

  close(when: "now" | "when-idle"): void {
    if (when === "when-idle" && this.#streams > 0) this.#session.close();
    else {
      clearTimeout(this.#idleTimer);
      this.#session.destroy();
      this.socket.destroy();
    }
  }

  #follow(stream: ClientHttp2Stream, exchange: Exchange): void {
    const { NGHTTP2_CANCEL, NGHTTP2_NO_ERROR } = http2().constants;
    let answered = false;
    this.#streams++;
    exchange.carrier = {
      address: this.#address,
      pause: () => stream.pause(),
      resume: () => stream.resume(),
      abort: () => {
        stream.close(NGHTTP2_CANCEL, () => stream.destroy());
        // Silence may mean that the whole connection is dead.
        if (!answered) this.#session.close();
      },
    };
    stream.on("response", (fields, _flags, raw: string[] = []) => {
      const length = fields["content-length"];
      answered = true;
      exchange.head(
        Number(fields[":status"]),
        responseHeaders(raw),
        Number(length) >= 0 ? Number(length) : undefined,
      );
    });
    stream.on("data", (bytes: Buffer) => exchange.data(bytes));
    stream.on("error", (error) => exchange.fail(failureOf(error)));
    stream.on("close", () => {
      if (answered && stream.readableEnded && stream.rstCode === NGHTTP2_NO_ERROR) exchange.end();
      else exchange.fail(CLOSED);
      if (--this.#streams === 0 && this.#session.closed) this.close("now");
      this.#idleTimer.refresh();
      this.onChange();
    });
  }
}
