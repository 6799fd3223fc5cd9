// Keeps a crawl away from private addresses that the operator did not name (server-side request forgery).
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import type { DetailedOutcome } from "../outcome.js";

export const LOCALHOST = ["127.0.0.1", "::1"];

/** The address that a URL's host is, if it is one. */
export function literalAddress(host: string): string | undefined {
  const bare = host.startsWith("[") ? host.slice(1, -1) : host;
  return isIP(bare) === 0 ? undefined : bare;
}

/** IPv4 and IPv6 addresses in turn, so that a family that does not work delays the other by one attempt at most. */
export function alternateFamilies(addresses: readonly string[]): string[] {
  const family = isIP(addresses[0] ?? "");
  const first = addresses.filter((address) => isIP(address) === family);
  const second = addresses.filter((address) => isIP(address) !== family);
  return [
    ...first.flatMap((address, i) => [address, ...second.slice(i, i + 1)]),
    ...second.slice(first.length),
  ];
}

/** One spelling for each address; an IPv4-mapped one becomes IPv4. */
export function canonicalAddress(address: string): string {
  return ipaddr.process(address).toString();
}

/** Whether the address is on the open internet: not private, loopback, link-local or otherwise reserved. */
export function isPublicAddress(text: string): boolean {
  if (isIP(text) === 0 || !ipaddr.isValid(text)) return false;
  const address = ipaddr.process(text);
  if (address instanceof ipaddr.IPv4) return address.range() === "unicast";
  const bytes = address.toByteArray();
  // NAT64 is how an IPv6-only machine reaches the IPv4 web, so the embedded address decides.
  if (address.range() === "rfc6052" && address.parts[2] === 0)
    return isPublicAddress(bytes.slice(12).join("."));
  return address.range() === "unicast" && (bytes[0] & 0xe0) === 0x20;
}

/** The non-public addresses that an operator names by writing this host in a seed or in --resolve. */
export function addressesNamedBy(host: string): string[] {
  if (host === "localhost") return LOCALHOST;
  const address = literalAddress(host);
  return address === undefined || isPublicAddress(address) ? [] : [canonicalAddress(address)];
}

/** Tests an address that is about to be connected to. */
export function addressGuard(named: readonly string[], allowPrivate: boolean): (address: string) => boolean {
  const allowed = new Set(named);
  return (address) =>
    isIP(address) !== 0 &&
    ipaddr.isValid(address) &&
    (allowPrivate || isPublicAddress(address) || allowed.has(canonicalAddress(address)));
}

/** The addresses of a DNS answer that may be connected to, or why there are none. */
export function permittedAddresses(
  host: string,
  answer: { addresses: string[]; error?: string },
  proxied: boolean,
  mayConnectTo: (address: string) => boolean,
): string[] | DetailedOutcome {
  const addresses = answer.addresses.filter(mayConnectTo);
  // A proxy chooses the address itself, so every one of them must be permitted.
  if (addresses.length < (proxied ? answer.addresses.length : Math.min(1, answer.addresses.length))) {
    return { outcome: "private-address", detail: answer.addresses.find((each) => !addresses.includes(each)) };
  }
  if (addresses.length > 0 || proxied) return addresses;
  return { outcome: "dns-failed", detail: answer.error ?? `there is no ${host}` };
}
