import ipaddr from "ipaddr.js";
import { usageError } from "./errors.js";

export type Environment = Record<string, string | undefined>;

function variable(env: Environment, name: string): string | undefined {
  return env[name] || env[name.toUpperCase()] || undefined;
}

function parseProxy(env: Environment, name: string): URL | undefined {
  const text = variable(env, name) ?? variable(env, "all_proxy");
  if (text === undefined) return undefined;
  const url = URL.parse(text.includes("://") ? text : `http://${text}`);
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  // The value is not quoted, as it may hold a password.
  const remedy = "write it like http://proxy.example.org:3128, or unset it";
  throw usageError("invalid_proxy", `${name} (or all_proxy) is not an http or https proxy; ${remedy}`);
}

function exempts(entry: string, url: URL): boolean {
  if (entry === "*") return true;
  const host = url.hostname.replace(/^\[|\]$/g, "");
  if (ipaddr.isValidCIDR(entry)) {
    const range = ipaddr.parseCIDR(entry);
    const address = ipaddr.isValid(host) ? ipaddr.parse(host) : undefined;
    return address?.kind() === range[0].kind() && address.match(range);
  }
  const [, name = entry, port] =
    /^\[?(.*?)\]?(?::(\d+))?$/.exec(ipaddr.IPv6.isValid(entry) ? "[]" : entry) ?? [];
  const domain = (name || entry).replace(/^\*?\./, "");
  if (port !== undefined && port !== (url.port || (url.protocol === "https:" ? "443" : "80"))) return false;
  return host === domain || host.endsWith(`.${domain}`);
}

/** Reads http_proxy, https_proxy, all_proxy and no_proxy, in either case. The result names a URL's proxy. */
export function proxyChooser(env: Environment): (url: string) => URL | undefined {
  const [http, https] = [parseProxy(env, "http_proxy"), parseProxy(env, "https_proxy")];
  const exemptions = (variable(env, "no_proxy") ?? "")
    .toLowerCase()
    .split(/[,\s]+/)
    .filter(Boolean);
  return (url) => {
    const proxy = url.startsWith("https:") ? https : http;
    return proxy === undefined || exemptions.some((entry) => exempts(entry, new URL(url)))
      ? undefined
      : proxy;
  };
}
