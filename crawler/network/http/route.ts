import { once } from "node:events";
import { connect, isIP, type LookupFunction, type Socket, type TcpNetConnectOpts } from "node:net";
import { unescape as percentDecode } from "node:querystring";
import type { Header } from "../../../page/headers.js";
import { onDemand } from "../../../page/on-demand.js";
import { literalAddress } from "../address-guard.js";
import type { FetchRequest } from "../fetcher.js";

const http = onDemand<typeof import("node:http")>("node:http");
const tls = onDemand<typeof import("node:tls")>("node:tls");

/** All of a thread's plain sockets read into this. A new buffer for each read would keep the garbage collector busy. */
const READ_BUFFER = Buffer.allocUnsafeSlow(256 * 1024);

/** Answers the socket's own lookup with vetted addresses, so that DNS cannot answer differently a second time. */
function pinnedLookup(addresses: readonly string[]): LookupFunction {
  return (_host, options, callback) => {
    const all = addresses.map((address) => ({ address, family: isIP(address) }));
    if (options.all) setImmediate(callback, null, all);
    else setImmediate(callback, null, all[0].address, all[0].family);
  };
}

function endpointOf({ hostname, port, protocol }: URL): { host: string; port: number; servername?: string } {
  const address = literalAddress(hostname);
  return {
    host: address ?? hostname,
    port: Number(port || (protocol === "https:" ? 443 : 80)),
    servername: address === undefined ? hostname : undefined,
  };
}

function credentialsOf(proxy: URL | undefined): Header[] {
  if (proxy === undefined || proxy.username === "") return [];
  const token = Buffer.from(percentDecode(`${proxy.username}:${proxy.password}`)).toString("base64");
  return [["Proxy-Authorization", `Basic ${token}`]];
}

/** Waits for an event of a new socket, and destroys the socket if an error or the signal comes first. */
async function ready<T extends Socket>(socket: T, event: string, signal: AbortSignal): Promise<T> {
  socket.on("error", () => {}); // One may come before its next owner listens, who then sees it close.
  try {
    await once(socket.setNoDelay(), event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** The bytes of its "data" events are valid only during the event. */
function borrowingSocket(options: TcpNetConnectOpts): Socket {
  const callback = (length: number): boolean => {
    socket.emit("data", READ_BUFFER.subarray(0, length));
    return true;
  };
  const socket = connect({ ...options, onread: { buffer: READ_BUFFER, callback } });
  return socket;
}

/** How one site is reached: directly or through a proxy, with or without TLS. */
export class Route {
  readonly #url: URL;
  /** Plain HTTP through a proxy sends it whole URLs. HTTPS goes through a tunnel. */
  readonly #asksProxy: boolean;
  readonly #ownHeaders: Header[];
  #tlsSession: Buffer | undefined;

  constructor(
    readonly site: string,
    private readonly proxy: URL | undefined,
  ) {
    this.#url = new URL(site);
    this.#asksProxy = proxy !== undefined && this.#url.protocol === "http:";
    this.#ownHeaders = [
      ["Host", this.#url.host],
      ["Connection", "keep-alive"],
    ];
    if (this.#asksProxy) this.#ownHeaders.push(...credentialsOf(proxy));
  }

  /** A connected socket. Without a proxy it goes to one of `addresses`. */
  async dial(addresses: readonly string[], signal: AbortSignal): Promise<Socket> {
    const { proxy } = this;
    const isSecure = this.#url.protocol === "https:";
    if (proxy === undefined) {
      const lookup = pinnedLookup(addresses);
      if (isSecure) return this.#secure({ lookup }, signal);
      return ready(borrowingSocket({ ...endpointOf(this.#url), lookup }), "connect", signal);
    }
    const socket = await (proxy.protocol === "https:"
      ? ready(tls().connect(endpointOf(proxy)), "secureConnect", signal)
      : ready(connect(endpointOf(proxy)), "connect", signal));
    return isSecure ? this.#secure({ socket: await this.#tunnel(socket, signal) }, signal) : socket;
  }

  /** The site's address, which a proxy keeps to itself. */
  addressOf(socket: Socket): string | undefined {
    return this.proxy === undefined ? socket.remoteAddress : undefined;
  }

  /** A request in HTTP/1.1, with a character for each byte. */
  requestHead({ url, headers }: FetchRequest): string {
    let head = `GET ${this.#asksProxy ? url : url.slice(this.site.length)} HTTP/1.1\r\n`;
    for (const header of this.#ownHeaders) head += `${header[0]}: ${header[1]}\r\n`;
    for (const header of headers) head += `${header[0]}: ${header[1]}\r\n`;
    return `${head}\r\n`;
  }

  #secure(way: { lookup: LookupFunction } | { socket: Socket }, signal: AbortSignal): Promise<Socket> {
    const ALPNProtocols = ["h2", "http/1.1"];
    const socket = tls().connect({
      ...endpointOf(this.#url),
      ...way,
      ALPNProtocols,
      session: this.#tlsSession,
    });
    this.#tlsSession = undefined;
    socket.on("session", (session: Buffer) => {
      this.#tlsSession = session;
    });
    return ready(socket, "secureConnect", signal);
  }

  async #tunnel(socket: Socket, signal: AbortSignal): Promise<Socket> {
    const path = `${this.#url.hostname}:${endpointOf(this.#url).port}`;
    const headers = {
      Host: path,
      Connection: "keep-alive",
      ...Object.fromEntries(credentialsOf(this.proxy)),
    };
    const request = http().request({
      method: "CONNECT",
      path,
      headers,
      signal,
      createConnection: () => socket,
    });
    const [{ statusCode }] = await once(request.end(), "connect");
    if (statusCode === 200) return socket;
    socket.destroy();
    throw new Error(`the proxy answered ${statusCode}`);
  }
}
