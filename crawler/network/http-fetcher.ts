import { siteOf } from "../../page/url.js";
import { getOrMake } from "../../storage/collections.js";
import type { Verdict } from "../outcome.js";
import type { Fetcher, FetchRequest, Reply } from "./fetcher.js";
import { BodyBudget } from "./http/body-budget.js";
import { Exchange } from "./http/exchange.js";
import { Pool } from "./http/pool.js";
import { Route } from "./http/route.js";
import { proxyChooser } from "./proxy.js";

/** HTTP/1.1 and HTTP/2, with a pool of connections for each site. */
export class HttpFetcher implements Fetcher {
  readonly #pools = new Map<string, Pool>();
  readonly #budget = new BodyBudget();
  readonly #proxyFor = proxyChooser(process.env);

  constructor(private readonly limits: { timeoutMs: number; connections: number }) {}

  fetch(request: FetchRequest): Promise<Reply | Verdict> {
    const { timeoutMs, connections } = this.limits;
    const site = siteOf(request.url);
    const exchange = new Exchange(request, this.#budget, timeoutMs);
    getOrMake(this.#pools, site, () => new Pool(new Route(site, this.#proxyFor(site)), connections)).send(
      exchange,
    );
    return exchange.result;
  }

  isProxied(url: string): boolean {
    return this.#proxyFor(url) !== undefined;
  }

  hangUp(site: string, when: "now" | "when-idle"): void {
    this.#pools.get(site)?.close(when);
    this.#pools.delete(site);
  }
}
