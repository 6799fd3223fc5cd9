// What the commands crawl and recrawl share.
import { existsSync } from "node:fs";
import type { CrawlResult, FetchOptions } from "../../../crawler/run/options.js";
import { parseBlocklist } from "../../../crawler/scope/blocklist.js";
import { MAX_COOKIE_FILE_BYTES, parseCookieFile } from "../../../crawler/seeds/cookie-file.js";
import type { Blocklist } from "../../../crawler/settings.js";
import type { Header } from "../../../page/headers.js";
import { quote, usageError } from "../../../runtime/errors.js";
import { formatCount, formatSize } from "../../../runtime/units.js";
import type { RepoFlags } from "../flags.js";
import { readInput } from "../input.js";
import { type Interrupted, interruption } from "../interruption.js";
import { note, warn } from "../output.js";
import type { Progress } from "../progress.js";
import { topicOptions } from "./topic.js";

const MAX_BLOCKLIST_BYTES = 64 * 2 ** 20;
/** After Ctrl-C the commit may take this long. A second Ctrl-C ends it at once, and loses nothing. */
const COMMIT_GRACE_MS = 3_600_000;

export interface FetchFlags
  extends RepoFlags,
    Pick<
      FetchOptions,
      | "maxPages"
      | "maxPagesPerSite"
      | "maxDepth"
      | "include"
      | "exclude"
      | "order"
      | "connections"
      | "contact"
      | "allowPrivate"
      | "insecure"
    > {
  topic?: string[];
  types?: string;
  maxSize?: number;
  blocklist?: string;
  delay?: number;
  addressDelay?: number;
  domainDelay?: number;
  timeout?: number;
  header?: string[];
  cookies?: string;
  resolve?: string[];
  workers?: number;
  commit: boolean;
  index: boolean;
}

function parseHeader(text: string): Header {
  const colon = text.indexOf(":");
  if (colon > 0) return [text.slice(0, colon).trim(), text.slice(colon + 1)];
  throw usageError("invalid_header", 'a --header has no name and colon; write it like "Accept-Language: de"');
}

function parseResolve(text: string): [string, string] {
  const [host, address, ...rest] = text.split("=");
  if (address !== undefined && rest.length === 0) return [host, address];
  throw usageError(
    "invalid_resolve",
    `--resolve ${quote(text)} is not HOST=ADDRESS; write it like example.org=192.0.2.7`,
  );
}

async function readBlocklist(path: string): Promise<Blocklist> {
  const bytes = await readInput("--blocklist", path, MAX_BLOCKLIST_BYTES);
  if (bytes.length > MAX_BLOCKLIST_BYTES) {
    throw usageError(
      "invalid_blocklist",
      `--blocklist is over ${MAX_BLOCKLIST_BYTES / 2 ** 20} MiB; shorten it`,
    );
  }
  return parseBlocklist(bytes, path);
}

/** The file's bytes, checked here so that a bad file is refused by name and before a repository is created. */
async function readCookies(path: string): Promise<Uint8Array> {
  if (/^[^/\\]*=/.test(path) && !existsSync(path))
    throw usageError(
      "invalid_cookies",
      '--cookies takes a file; give single cookies like --header "Cookie: name=value"',
    );
  const bytes = await readInput("--cookies", path, MAX_COOKIE_FILE_BYTES);
  parseCookieFile(bytes, path);
  return bytes;
}

/** The options that the flags stand for, with progress on stderr. */
export async function fetchOptions(flags: FetchFlags, progress: Progress): Promise<FetchOptions> {
  const { maxPages, maxPagesPerSite, maxDepth, include, exclude, order, connections, contact, allowPrivate } =
    flags;
  return {
    ...{ maxPages, maxPagesPerSite, maxDepth, include, exclude, order, connections, contact, allowPrivate },
    ...(await topicOptions(flags.topic)),
    types: flags.types?.split(","),
    maxBodyBytes: flags.maxSize,
    blocklist: flags.blocklist === undefined ? undefined : await readBlocklist(flags.blocklist),
    delayMs: flags.delay,
    addressDelayMs: flags.addressDelay,
    domainDelayMs: flags.domainDelay,
    timeoutMs: flags.timeout,
    headers: flags.header?.map(parseHeader),
    cookies: flags.cookies === undefined ? undefined : await readCookies(flags.cookies),
    resolve: flags.resolve === undefined ? undefined : Object.fromEntries(flags.resolve.map(parseResolve)),
    insecure: flags.insecure,
    workers: flags.workers,
    onNotice: warn,
    onProgress({ pages, bytes, queued, sites }) {
      const waiting = `${queued.toLocaleString("en-US")} queued on ${formatCount(sites, "site")}`;
      progress.update(pages, undefined, `${formatSize(bytes)}, ${waiting}`);
    },
  };
}

/** Aborts at Ctrl-C, and sets the exit status that a shell expects then. */
export function stopSignal(): AbortSignal {
  const signal = interruption(COMMIT_GRACE_MS);
  signal.addEventListener("abort", () => {
    note("Stopping, and keeping what was fetched.");
    process.exitCode = (signal.reason as Interrupted).exitStatus;
  });
  return signal;
}

/** The outcomes by reason, the commonest first. */
export function outcomeLines({ outcomes }: CrawlResult): string[] {
  const counts = Object.entries(outcomes).sort(([, a], [, b]) => b - a);
  return counts.map(([outcome, count]) => `${count.toLocaleString("en-US").padStart(11)}  ${outcome}`);
}

export function publishedLine(snapshot: number | undefined): string {
  return snapshot === undefined
    ? "webbase commit will publish the pages."
    : `The newest snapshot is ${snapshot}.`;
}
