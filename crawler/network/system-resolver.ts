import { Resolver as DnsClient } from "node:dns/promises";
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { errorCode } from "../../runtime/errors.js";

/** Gives a host name's addresses: none if there is no such name. Rejects if it could not find out. */
export type Resolver = (host: string) => Promise<string[]>;

const NO_SUCH_NAME = new Set(["ENOTFOUND", "ENODATA", "EBADNAME"]);

function readHostsFile(): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  let text = "";
  try {
    text = readFileSync("/etc/hosts", "utf8");
  } catch {
    // Not every system has one.
  }
  for (const line of text.toLowerCase().split("\n")) {
    const [address, ...names] = line.replace(/#.*/, "").trim().split(/\s+/);
    if (isIP(address) === 0) continue;
    for (const name of names) hosts.set(name, [...(hosts.get(name) ?? []), address]);
  }
  return hosts;
}

/** The hosts file, then DNS. Not `dns.lookup`, where a few dead names would block the thread pool. */
export function systemResolver(client = new DnsClient({ timeout: 2500, tries: 2 })): Resolver {
  let hosts: Map<string, string[]> | undefined;
  return async (host) => {
    hosts ??= readHostsFile();
    const listed = hosts.get(host);
    if (listed !== undefined) return listed;
    const answers = await Promise.allSettled([client.resolve4(host), client.resolve6(host)]);
    // One good answer is enough: many zones have broken records of the other kind.
    const addresses = answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value : []));
    const [first] = answers;
    if (addresses.length > 0 || first.status === "fulfilled") return addresses;
    if (NO_SUCH_NAME.has(errorCode(first.reason) ?? "")) return [];
    throw first.reason;
  };
}
