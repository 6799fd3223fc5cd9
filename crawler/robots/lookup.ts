import { setTimeout as sleep } from "node:timers/promises";
import { hostOf, siteOf } from "../../page/url.js";
import { settingsOf } from "../configure.js";
import { addressesNamedBy, addressGuard, permittedAddresses } from "../network/address-guard.js";
import { HttpFetcher } from "../network/http-fetcher.js";
import { NameService } from "../network/name-service.js";
import type { FetchOptions } from "../options.js";
import type { Verdict } from "../outcome.js";
import { fetchRobots } from "../visit/robots-fetch.js";

/** Fetches one site's robots.txt outside a crawl, just as a crawl seeded with that site would. */
export async function lookUpRobots(
  site: string,
  options: Pick<FetchOptions, "allowPrivate" | "timeoutMs" | "resolver">,
): Promise<Uint8Array | Verdict> {
  const settings = settingsOf(options);
  const fetcher = new HttpFetcher(settings);
  const mayConnectTo = addressGuard(addressesNamedBy(hostOf(site)), settings.allowPrivate);
  const done = new AbortController();
  const names = new NameService({ resolver: options.resolver, signal: done.signal });
  const file = await fetchRobots(site, {
    async request(request) {
      const [host, target] = [hostOf(request.url), siteOf(request.url)];
      const addresses = permittedAddresses(
        host,
        await names.resolve(host),
        fetcher.isProxied(target),
        mayConnectTo,
      );
      if ("outcome" in addresses) return addresses;
      return fetcher
        .fetch({ ...request, addresses, headers: settings.headers })
        .finally(() => fetcher.hangUp(target, "now"));
    },
    sleep,
    isBlocked: () => false,
  }).finally(() => done.abort());
  return file ?? { outcome: "robots-unreachable" };
}
