import type { buildConnector, Dispatcher } from "undici";
import type { Header } from "../../page/headers.js";
import { siteOf } from "../../page/url.js";
import { onDemand } from "../../runtime/on-demand.js";
import { proxyChooser } from "../../runtime/proxy.js";
import type { Fetcher, FetchRequest, FetchResult } from "./fetcher.js";
import { type ConnectorOptions, proxyAuthorization, SiteConnector } from "./http-connect.js";
import { MAX_REPAIRED_HEAD_BYTES, repairResponses } from "./http-repair.js";
import { BodyBudget, ResponseReader } from "./http-response.js";

const undici = onDemand<typeof import("undici")>("undici");

export interface HttpFetcherOptions extends ConnectorOptions {
  /** The most connections to one site. */
  connections: number;
}

/** How one site is reached. */
interface Route {
  dispatcher: Dispatcher;
  connector: SiteConnector;
  /** Set for plain HTTP through a proxy, which takes whole URLs and these headers. */
  proxyHeaders?: Header[];
}

/**
 * HTTP/1.1 over undici, with a pool of connections for each site. HTTP/2 is not offered: a polite crawler
 * gains nothing from it, and undici's client takes a stream that was reset for one that ended.
 */
export class HttpFetcher implements Fetcher {
  readonly #routes = new Map<string, Route>();
  readonly #budget = new BodyBudget();
  readonly #proxyFor = proxyChooser(process.env);

  constructor(private readonly options: HttpFetcherOptions) {}

  fetch(request: FetchRequest): Promise<FetchResult> {
    const { url } = request;
    const site = siteOf(url);
    const { dispatcher, connector, proxyHeaders } = this.#routes.get(site) ?? this.#open(site);
    connector.addresses = request.addresses;
    const headers: string[] = [];
    for (const [name, value] of request.headers) headers.push(name, value);
    for (const [name, value] of proxyHeaders ?? []) headers.push(name, value);
    const path = proxyHeaders === undefined ? url.slice(site.length) : url;
    const exchange = new ResponseReader(
      request,
      this.#budget,
      this.options.timeoutMs,
      () => connector.connectedTo,
    );
    dispatcher.dispatch({ origin: site, path, method: "GET", headers }, exchange);
    return exchange.result;
  }

  isProxied(url: string): boolean {
    return this.#proxyFor(url) !== undefined;
  }

  disconnect(site: string, when: "now" | "when-idle"): void {
    const route = this.#routes.get(site);
    this.#routes.delete(site);
    if (when === "when-idle") route?.dispatcher.close(() => route.connector.abort());
    else {
      route?.dispatcher.destroy(() => {});
      route?.connector.abort();
    }
  }

  #open(site: string): Route {
    const { connections } = this.options;
    const url = new URL(site);
    const proxy = this.#proxyFor(site);
    const connector = new SiteConnector(url, proxy, this.options);
    const connect: buildConnector.connector = (_, callback) => {
      connector.connect().then(
        (socket) => callback(null, repairResponses(socket)),
        (error) => callback(error, null),
      );
    };
    // Each exchange has one deadline of its own, in place of undici's timers.
    const options = { connect, headersTimeout: 0, bodyTimeout: 0, maxHeaderSize: MAX_REPAIRED_HEAD_BYTES };
    const { Client, Pool } = undici();
    const dispatcher =
      connections === 1 ? new Client(site, options) : new Pool(site, { ...options, connections });
    const route: Route = { dispatcher, connector };
    if (proxy !== undefined && url.protocol === "http:") route.proxyHeaders = proxyAuthorization(proxy);
    this.#routes.set(site, route);
    return route;
  }
}
