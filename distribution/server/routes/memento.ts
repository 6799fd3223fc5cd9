// Memento (RFC 7089): a TimeGate, a TimeMap and the mementos themselves, under the Wayback Machine's paths.

import type { IncomingMessage } from "node:http";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Type } from "typebox";
import { closestMemento, findMementos } from "../../../archives/cdx/mementos.js";
import { parseTimestamp } from "../../../archives/cdx/query.js";
import type { Capture, CaptureRecord } from "../../../page/capture.js";
import { headersForDecodedBody } from "../../../page/headers.js";
import { redirectTarget } from "../../../page/redirect.js";
import { requireUrl } from "../../../page/url.js";
import { quote, usageError, WebBaseError } from "../../../runtime/errors.js";
import { cdxTimestamp } from "../../../runtime/time.js";
import type { Snapshot, StoredCapture } from "../../../storage/read/snapshot.js";
import type { RouteGroup } from "../context.js";
import { sendStoredBody } from "./sandbox.js";
import { Bytes, mediaResponses } from "./schemas.js";

type CaptureKey = Pick<CaptureRecord, "url" | "fetchedAt">;

function httpDate(ms: number): string {
  return new Date(ms).toUTCString();
}

/** Takes a last parameter `snapshot` off the URL in a path. */
function splitSnapshot(text: string): { text: string; snapshot?: string } {
  const match = /[?&]snapshot=([\w.-]+)$/.exec(text);
  return match === null ? { text } : { text: text.slice(0, match.index), snapshot: match[1] };
}

/** The addresses of Memento resources on one server, and the link lists that name them. A normalised URL has no "<" or ">". */
class MementoLinks {
  constructor(
    readonly origin: string,
    readonly snapshot: string | undefined,
  ) {}

  memento({ url, fetchedAt }: CaptureKey): string {
    return this.#address(`${cdxTimestamp(fetchedAt)}id_/`, url);
  }

  /** The `Link` header of a TimeGate or a memento. */
  header(url: string, capture: CaptureKey): string {
    const timeMap = `<${this.#address("timemap/link/", url)}>; rel="timemap"; type="application/link-format"`;
    return [...this.#originalAndTimeGate(url), timeMap, this.#mementoLink(capture, "memento")].join(", ");
  }

  /** `captures` are oldest first. Those of one second share an address, and so a line. */
  timeMap(url: string, captures: readonly CaptureKey[]): string {
    const distinct = [...new Map(captures.map((capture) => [this.memento(capture), capture])).values()];
    const last = distinct.length - 1;
    const span = `from="${httpDate(distinct[0].fetchedAt)}"; until="${httpDate(distinct[last].fetchedAt)}"`;
    const self = `<${this.#address("timemap/link/", url)}>; rel="self"; type="application/link-format"; ${span}`;
    const mementos = distinct.map((capture, index) =>
      this.#mementoLink(capture, `${index === 0 ? "first " : ""}${index === last ? "last " : ""}memento`),
    );
    return `${[self, ...this.#originalAndTimeGate(url), ...mementos].join(",\n")}\n`;
  }

  #originalAndTimeGate(url: string): string[] {
    return [`<${url}>; rel="original"`, `<${this.#address("", url)}>; rel="timegate"`];
  }

  #mementoLink(capture: CaptureKey, relation: string): string {
    return `<${this.memento(capture)}>; rel="${relation}"; datetime="${httpDate(capture.fetchedAt)}"`;
  }

  #address(kind: string, url: string): string {
    const snapshot =
      this.snapshot === undefined ? "" : `${url.includes("?") ? "&" : "?"}snapshot=${this.snapshot}`;
    return `${this.origin}/web/${kind}${url}${snapshot}`;
  }
}

/** Node's own client refuses an answer with over 16 KiB of headers, and Python's one with over 100 lines. */
const MAX_ORIGINAL_HEADER_BYTES = 8192;
const MAX_ORIGINAL_HEADERS = 80;
const PATH = /^\/web\/(?:(timemap\/link)\/|(\d{1,17})(?:[a-z]{2}_)?\/)?(.*)$/s;
const HTTP_DATE = /^(?:[A-Za-z]{3}, )?\d\d? [A-Za-z]{3} \d{4} \d\d:\d\d:\d\d (?:GMT|UTC|[+-]\d{4})$/;

/** The router refuses escapes that are not UTF-8, which an archived URL may hold. Our handler reads the original. */
export function routableUrl({ url = "" }: IncomingMessage): string {
  return url.startsWith("/web/") ? url.replaceAll("%", "%25") : url;
}

/** The URL at the end of a path. Some clients percent-quote it whole, and some proxies merge its two slashes. */
function archivedUrl(text: string): string {
  const quoted = /^https?%3A|^[^/?]*%2F/i.test(text);
  const unquoted = quoted
    ? text.replace(/%([0-7][0-9a-f])/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    : text;
  return requireUrl(unquoted.replace(/^(https?:)\/*/i, "$1//"));
}

function acceptedTime({ headers }: FastifyRequest): number {
  const text = headers["accept-datetime"]?.toString().trim();
  if (text === undefined) return Number.MAX_SAFE_INTEGER;
  if (HTTP_DATE.test(text) && !Number.isNaN(Date.parse(text))) return Date.parse(text);
  throw usageError(
    "invalid_time",
    `Accept-Datetime ${quote(text)} is not like Thu, 31 May 2007 20:35:00 GMT`,
  );
}

/** Under a prefix, so that no browser takes a stored cookie or policy for ours. */
function addOriginalHeaders(reply: FastifyReply, { headers, size }: CaptureRecord): void {
  const values: Record<string, string[]> = {};
  let room = MAX_ORIGINAL_HEADER_BYTES;
  for (const [name, value] of headersForDecodedBody(headers, size).slice(0, MAX_ORIGINAL_HEADERS)) {
    const key = `x-archive-orig-${name.toLowerCase()}`;
    // Node sends each character as one byte.
    const bytes = Buffer.from(value.replace(/(?!\t)\p{Cc}/gu, " ").trim()).toString("latin1");
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || key.length + bytes.length > room) continue;
    room -= key.length + bytes.length;
    values[key] = [...(values[key] ?? []), bytes];
  }
  reply.headers(values);
}

function sendMemento(reply: FastifyReply, capture: Capture, links: MementoLinks): void {
  const { status, url, fetchedAt } = capture;
  const target = redirectTarget(capture);
  if (target !== undefined) reply.header("location", links.memento({ url: target, fetchedAt }));
  addOriginalHeaders(reply, capture);
  reply
    .code(status < 200 || status > 599 || status === 304 ? 200 : status)
    .header("memento-datetime", httpDate(fetchedAt))
    .header("link", links.header(url, capture));
  sendStoredBody(reply, capture);
}

export const mementoRoutes: RouteGroup = (app, { reader, urlIndex }) => {
  async function answer(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const [, timemap, timestamp, rest = ""] = PATH.exec(request.originalUrl) ?? [];
    const isTimeGate = timemap === undefined && timestamp === undefined;
    if (isTimeGate) reply.header("vary", "accept-datetime");
    const time = isTimeGate ? acceptedTime(request) : parseTimestamp(timestamp ?? "9999", "end");
    const { text, snapshot: name } = await ownSnapshot(rest);
    const url = archivedUrl(text);
    const links = new MementoLinks(`${request.protocol}://${request.host}`, name);
    await reader.read({ snapshot: name }, async (snapshot) => {
      const captures = await required(snapshot, url);
      if (timemap !== undefined) {
        reply.type("application/link-format").send(
          links.timeMap(
            url,
            captures.map(({ record }) => record),
          ),
        );
        return;
      }
      const closest = closestMemento(captures, time);
      if (isTimeGate)
        reply.header("link", links.header(url, closest.record)).redirect(links.memento(closest.record), 302);
      else sendMemento(reply, await snapshot.read(closest), links);
    });
    return reply;
  }

  /** A last parameter `snapshot` is ours, unless it belongs to a URL that is stored. */
  async function ownSnapshot(rest: string): Promise<{ text: string; snapshot?: string }> {
    const split = splitSnapshot(rest);
    if (split.snapshot === undefined) return split;
    const stored = await reader.read({}, (snapshot) => snapshot.history(archivedUrl(rest)));
    return stored.length > 0 ? { text: rest } : split;
  }

  async function required(snapshot: Snapshot, url: string): Promise<StoredCapture[]> {
    const captures = await findMementos(urlIndex, snapshot, url);
    if (captures.length > 0) return captures;
    throw new WebBaseError(
      "not-found",
      "page_not_found",
      `snapshot ${snapshot.number} has no capture of ${quote(url)}`,
    );
  }

  const params = Type.Object({ "*": Type.String() });
  const timeMap = mediaResponses("Every capture, oldest first", { "application/link-format": Bytes });
  app.get(
    "/web/timemap/link/*",
    { schema: { summary: "A URL's Memento TimeMap", params, response: timeMap } },
    answer,
  );
  const summary = "TIMESTAMPid_/URL is the capture nearest that time; URL alone is its Memento TimeGate";
  const memento = mediaResponses("The body, sandboxed, with the stored status", { "*/*": Bytes });
  app.get("/web/*", { schema: { summary, params, response: memento } }, answer);
};
