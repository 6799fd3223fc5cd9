import type { Header } from "../../page/headers.js";
import { hostOf } from "../../page/url.js";
import { canonicalAddress, literalAddress, permittedAddresses } from "../network/address-guard.js";
import { ADDRESS_TTL_MS } from "../network/name-service.js";
import type { Verdict } from "../outcome.js";
import { type Lane, registeredDomain } from "../politeness/turns.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

const CREDENTIALS = /^(?:authorization|cookie)$/i;

/** Where requests for a site go, what they carry, and the lanes that they share with other sites'. */
export interface Destination {
  addresses: string[];
  lanes: Lane[];
  headers: Header[];
  expiresAt: number;
}

/** The destination of the requests that `from` makes to `target`, which is itself unless a redirect led away. */
export async function locate(target: string, from: Site, shop: Workshop): Promise<Destination | Verdict> {
  const { dispenser, fetcher, settings, clock, mayConnectTo } = shop;
  const host = hostOf(target);
  const answer = await dispenser.resolve(host);
  const addresses = permittedAddresses(host, answer, fetcher.isProxied?.(target) ?? false, mayConnectTo);
  if ("outcome" in addresses) return addresses;

  const { delayMs, seeded } = from.rules;
  const { domainDelayMs = delayMs, addressDelayMs = delayMs } = settings;
  const lanes: Lane[] = [];
  if (domainDelayMs > 0 && literalAddress(host) === undefined)
    lanes.push({ key: `domain ${registeredDomain(host)}`, gapMs: domainDelayMs });
  if (addressDelayMs > 0 && addresses.length > 0) {
    // The least of them, since DNS rotates its answers.
    const [address] = addresses.map(canonicalAddress).sort();
    lanes.push({ key: `address ${address}`, gapMs: addressDelayMs });
  }
  const trusted = seeded && target === from.name;
  const headers = trusted ? settings.headers : settings.headers.filter(([name]) => !CREDENTIALS.test(name));
  return { addresses, lanes, headers, expiresAt: clock.now() + ADDRESS_TTL_MS };
}
