import { constants } from "node:crypto";
import { setMaxListeners } from "node:events";
import { isIP, type LookupFunction } from "node:net";
import { unescape as percentDecode } from "node:querystring";
import type { buildConnector, Dispatcher, Pool } from "undici";
import type { Header } from "../../page/headers.js";
import { siteOf } from "../../page/url.js";
import { onDemand } from "../../runtime/on-demand.js";
import { literalAddress } from "./address-guard.js";
import type { Fetcher, FetchRequest, FetchResult } from "./fetcher.js";
import { BodyBudget, ResponseReader } from "./http-response.js";
import { proxyChooser } from "./proxy.js";

const undici = onDemand<typeof import("undici")>("undici");

const MAX_HEADER_BYTES = 64 * 1024;

/** Accepts any certificate, and the protocols, ciphers and key sizes that OpenSSL has retired. */
const INSECURE_TLS = {
  rejectUnauthorized: false,
  minVersion: "TLSv1",
  ciphers: "ALL:@SECLEVEL=0",
  minDHSize: 512,
  secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
} as const;

export interface HttpFetcherOptions {
  timeoutMs: number;
  /** The most connections to one site. */
  connections: number;
  /** Accepts bad certificates and old TLS from sites. A proxy's own certificate is still verified. */
  insecure?: boolean;
}

/** How one site is reached. */
interface Route {
  dispatcher: Dispatcher;
  /** Ends connections that are still being made, which destroying the dispatcher does not. */
  dialing: AbortController;
  /** The addresses that the next connection may use. */
  addresses: readonly string[];
  /** The address of the last connection. */
  connectedTo?: string;
  /** Set for plain HTTP through a proxy, which takes whole URLs and these headers. */
  proxyHeaders?: Header[];
}

/** Answers the socket's own lookup with vetted addresses, so that DNS cannot answer differently a second time. */
function pinnedLookup(addresses: () => readonly string[]): LookupFunction {
  return (_host, options, callback) => {
    const all = addresses().map((address) => ({ address, family: isIP(address) }));
    if (options.all) setImmediate(callback, null, all);
    else setImmediate(callback, null, all[0].address, all[0].family);
  };
}

/** HTTP/1.1 and HTTP/2 over undici, with a pool of connections for each site. */
export class HttpFetcher implements Fetcher {
  readonly #routes = new Map<string, Route>();
  readonly #budget = new BodyBudget();
  readonly #proxyFor = proxyChooser(process.env);

  constructor(private readonly options: HttpFetcherOptions) {}

  fetch(request: FetchRequest): Promise<FetchResult> {
    const { url } = request;
    const site = siteOf(url);
    const route = this.#routes.get(site) ?? this.#open(site);
    route.addresses = request.addresses;
    const headers: string[] = [];
    for (const [name, value] of request.headers) headers.push(name, value);
    for (const [name, value] of route.proxyHeaders ?? []) headers.push(name, value);
    const path = route.proxyHeaders === undefined ? url.slice(site.length) : url;
    const exchange = new ResponseReader(
      request,
      this.#budget,
      this.options.timeoutMs,
      () => route.connectedTo,
    );
    route.dispatcher.dispatch({ origin: site, path, method: "GET", headers }, exchange);
    return exchange.result;
  }

  isProxied(url: string): boolean {
    return this.#proxyFor(url) !== undefined;
  }

  disconnect(site: string, when: "now" | "when-idle"): void {
    const route = this.#routes.get(site);
    this.#routes.delete(site);
    if (when === "when-idle") route?.dispatcher.close(() => route.dialing.abort());
    else {
      route?.dispatcher.destroy(() => {});
      route?.dialing.abort();
    }
  }

  #open(site: string): Route {
    const proxy = this.#proxyFor(site);
    const dialing = new AbortController();
    setMaxListeners(0, dialing.signal);
    const route = proxy === undefined ? this.#direct(site, dialing) : this.#through(proxy, site, dialing);
    this.#routes.set(site, route);
    return route;
  }

  /** Each exchange has one deadline of its own, in place of undici's timers. */
  #poolOptions(): Pool.Options {
    const { connections } = this.options;
    return { connections, allowH2: true, headersTimeout: 0, bodyTimeout: 0, maxHeaderSize: MAX_HEADER_BYTES };
  }

  #direct(site: string, dialing: AbortController): Route {
    const lookup = pinnedLookup(() => route.addresses);
    const connector = undici().buildConnector({
      lookup,
      signal: dialing.signal,
      allowH2: true,
      timeout: this.options.timeoutMs,
      maxCachedSessions: 1,
      ...(this.options.insecure && INSECURE_TLS),
    });
    const connect: buildConnector.connector = (options, callback) =>
      connector(options, (...result) => {
        route.connectedTo = result[1]?.remoteAddress ?? route.connectedTo;
        callback(...result);
      });
    const options = { ...this.#poolOptions(), connect };
    const { Client, Pool } = undici();
    const dispatcher = this.options.connections === 1 ? new Client(site, options) : new Pool(site, options);
    const route: Route = { dispatcher, dialing, addresses: [] };
    return route;
  }

  #through(proxy: URL, site: string, dialing: AbortController): Route {
    const credentials = Buffer.from(percentDecode(`${proxy.username}:${proxy.password}`)).toString("base64");
    const token = proxy.username === "" ? undefined : `Basic ${credentials}`;
    const toProxy = {
      signal: dialing.signal,
      servername: literalAddress(proxy.hostname) ? undefined : proxy.hostname,
    };
    if (site.startsWith("https:")) {
      const tls = {
        proxyTls: toProxy,
        requestTls: { allowH2: true, ...(this.options.insecure && INSECURE_TLS) },
      };
      const dispatcher = new (undici().ProxyAgent)({
        ...this.#poolOptions(),
        ...tls,
        uri: proxy.origin,
        token,
      });
      return { dispatcher, dialing, addresses: [] };
    }
    const proxyHeaders: Header[] = [["Host", new URL(site).host]];
    if (token !== undefined) proxyHeaders.push(["Proxy-Authorization", token]);
    const dispatcher = new (undici().Pool)(proxy.origin, {
      ...this.#poolOptions(),
      allowH2: false,
      connect: toProxy,
    });
    return { dispatcher, dialing, addresses: [], proxyHeaders };
  }
}
