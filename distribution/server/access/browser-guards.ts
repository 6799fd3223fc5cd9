// A browser will send requests to a private server for any page that its user opens. These guards refuse them.
import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { quote, usageError } from "../../../runtime/errors.js";

export type HostTest = (hostname: string) => boolean;

function hostnameOf(host: string): string {
  return (/^(?:\[([^\]]*)\]|([^:]*))(?::\d*)?$/.exec(host) ?? [])
    .slice(1)
    .join("")
    .toLowerCase()
    .replace(/\.$/, "");
}

export function hostTest(names: readonly string[]): HostTest {
  const known = new Set(names.map((name) => hostnameOf(name.replace(/^https?:\/\/|\/$/g, ""))));
  return (hostname) => known.has(hostname);
}

/** Against DNS rebinding, where a hostile site points its own name at us. An address cannot be rebound. */
export function checkHost(host: string | undefined, isOurs: HostTest): void {
  if (host === undefined) return;
  const hostname = hostnameOf(host);
  if (isIP(hostname) !== 0 || hostname === "localhost" || isOurs(hostname)) return;
  throw usageError(
    "forbidden_host",
    `this server does not answer to ${quote(host)}; if it should, start it with --allow-host or --public-url`,
  );
}

/** Where the origin has the host of `base`, the scheme must agree too: a page sent in the clear is not ours. */
function isOurOrigin(origin: URL | null, host: string, base: URL | null): boolean {
  if (origin === null) return false;
  if (origin.host === base?.host && base.protocol === "https:") return origin.protocol === "https:";
  return origin.host === base?.host || origin.host === host.toLowerCase();
}

/** Lets through programs, our own pages, and a person who follows a link here. `base` is our address for this caller. */
export function checkOrigin(headers: IncomingHttpHeaders, base: string): void {
  const { origin, host = "", "sec-fetch-site": site, "sec-fetch-dest": destination } = headers;
  // Behind a proxy that rewrites Host, only the browser's Sec-Fetch-Site header says that the page is ours.
  if (site === "same-origin" || site === "none") return;
  const foreign =
    origin === undefined
      ? site !== undefined && destination !== "document"
      : !isOurOrigin(URL.parse(origin), host, URL.parse(base));
  if (foreign)
    throw usageError(
      "forbidden_origin",
      "pages of other origins may not use this server; call it from a program",
    );
}
