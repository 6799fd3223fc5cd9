import { setTimeout as sleep } from "node:timers/promises";
import { hostOf, siteOf } from "../../page/url.js";
import { addressesNamedBy, addressGuard, permittedAddresses } from "../fetch/address-guard.js";
import { DnsCache } from "../fetch/dns.js";
import { HttpFetcher } from "../fetch/http-fetcher.js";
import { fetchRobots } from "../fetch/robots-txt.js";
import type { DetailedOutcome } from "../outcome.js";
import { type FetchOptions, settingsOf } from "./options.js";

/** Fetches one site's robots.txt outside a crawl, just as a crawl seeded with that site would. */
export async function lookUpRobots(
  site: string,
  options: Pick<FetchOptions, "allowPrivate" | "insecure" | "timeoutMs" | "resolver">,
  authorization?: string,
): Promise<Uint8Array | DetailedOutcome> {
  const settings = settingsOf(options);
  const fetcher = new HttpFetcher(settings);
  const mayConnectTo = addressGuard(addressesNamedBy(hostOf(site)), settings.allowPrivate);
  const done = new AbortController();
  const dns = new DnsCache({ resolver: options.resolver, signal: done.signal });
  const file = await fetchRobots(site, {
    async request(request) {
      const [host, target] = [hostOf(request.url), siteOf(request.url)];
      const addresses = permittedAddresses(
        host,
        await dns.resolve(host),
        fetcher.isProxied(target),
        mayConnectTo,
      );
      if ("outcome" in addresses) return addresses;
      const headers = [...settings.headers];
      if (authorization !== undefined && target === site) headers.push(["Authorization", authorization]);
      return fetcher
        .fetch({ ...request, addresses, headers })
        .finally(() => fetcher.disconnect(target, "now"));
    },
    sleep,
    isBlocked: () => false,
  }).finally(() => done.abort());
  return file ?? { outcome: "robots-unreachable" };
}
