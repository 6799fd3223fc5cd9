// Memento (RFC 7089): a TimeGate, a TimeMap and the mementos themselves, under the Wayback Machine's paths.

import type { FastifyReply, FastifyRequest } from "fastify";
import { type TSchema, Type } from "typebox";
import {
  closestMemento,
  findMementos,
  httpDate,
  type MementoKey,
  MementoLinks,
  mementoKeys,
} from "../../../archives/cdx/mementos.js";
import { parseTimestamp, timestampUnitMs } from "../../../archives/cdx/query.js";
import type { Capture, CaptureRecord } from "../../../page/capture.js";
import { mayBeCurrent } from "../../../page/current.js";
import { headersForDecodedBody } from "../../../page/headers.js";
import { redirectTarget } from "../../../page/redirect.js";
import { requireUrl } from "../../../page/url.js";
import { quote, usageError, WebBaseError } from "../../../runtime/errors.js";
import type { Snapshot } from "../../../storage/read/snapshot.js";
import type { RouteGroup } from "../context.js";
import { sendStoredBody } from "./sandbox.js";
import { contentOf, mediaResponses, SnapshotQuery, STORED_BODY } from "./schemas.js";

const UrlPath = Type.Object({
  url: Type.String({ description: "The archived URL, as it is or percent-quoted" }),
});
const MementoPath = Type.Object({
  timestamp: Type.String({ description: "Up to 14 digits, or 17 with the milliseconds" }),
  ...UrlPath.properties,
});

/** Takes a last parameter `snapshot` off the URL in a path. */
function splitSnapshot(text: string): { text: string; snapshot?: string } {
  const match = /[?&]snapshot=([\w.-]+)$/.exec(text);
  return match === null ? { text } : { text: text.slice(0, match.index), snapshot: match[1] };
}

/** Node's own client refuses an answer with over 16 KiB of headers, and Python's one with over 100 lines. */
const MAX_ORIGINAL_HEADER_BYTES = 8192;
const MAX_ORIGINAL_HEADERS = 80;
const PATH = /^\/web\/(?:(timemap\/link)\/|(\d{1,17})(?:[a-z]{2}_)?\/)?(.*)$/s;
const HTTP_DATE = /^(?:[A-Za-z]{3}, )?\d\d? [A-Za-z]{3} \d{4} \d\d:\d\d:\d\d (?:GMT|UTC|[+-]\d{4})$/;

/** The router refuses escapes that are not UTF-8, which an archived URL may hold. Our handler undoes this. */
export function routableUrl(url: string): string {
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

/** `next` is the URL's next memento, if it has one. */
function sendMemento(
  reply: FastifyReply,
  capture: Capture,
  key: MementoKey,
  next: MementoKey | undefined,
  links: MementoLinks,
): void {
  const { status, url, fetchedAt } = capture;
  const target = redirectTarget(capture);
  // A page that redirects to itself, as to set a cookie, leads to its next capture and not round in a circle.
  if (target !== undefined)
    reply.header("location", links.memento((target === url && next) || { url: target, fetchedAt }));
  addOriginalHeaders(reply, capture);
  reply
    .code(status < 200 ? 502 : status > 599 || status === 304 ? 200 : status)
    .header("memento-datetime", httpDate(fetchedAt))
    .header("link", links.header(url, key));
  sendStoredBody(reply, capture);
}

function noMemento({ number }: Snapshot, url: string): WebBaseError {
  return new WebBaseError(
    "not-found",
    "page_not_found",
    `snapshot ${number} has no capture of ${quote(url)}`,
  );
}

export const mementoRoutes: RouteGroup = (app, { reader, urlIndex }) => {
  async function answer(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const [, timemap, timestamp, rest = ""] = PATH.exec(request.url.replaceAll("%25", "%")) ?? [];
    const isTimeGate = timemap === undefined && timestamp === undefined;
    if (isTimeGate) reply.header("vary", "accept-datetime");
    const time = isTimeGate ? acceptedTime(request) : parseTimestamp(timestamp ?? "9999", "end");
    const { text, snapshot: name } = await ownSnapshot(rest);
    const url = archivedUrl(text);
    const links = new MementoLinks(request.caller.base, name);
    await reader.read({ snapshot: name }, async (snapshot) => {
      const captures = await findMementos(urlIndex, snapshot, url);
      const keys = mementoKeys(captures);
      const mementosFrom = (start: number): MementoKey[] =>
        keys.filter((_, index) => index >= start && mayBeCurrent(captures[index].record));
      if (timemap !== undefined) {
        const mementos = mementosFrom(0);
        if (mementos.length === 0) throw noMemento(snapshot, url);
        reply.type("application/link-format").send(links.timeMap(url, mementos));
        return;
      }
      const unitMs = timestampUnitMs(timestamp ?? "");
      const named = captures.find((_, index) => unitMs === 1 && keys[index].exactTime === time);
      const chosen = named ?? closestMemento(captures, time, unitMs);
      if (chosen === undefined) throw noMemento(snapshot, url);
      const index = captures.indexOf(chosen);
      const key = keys[index];
      if (isTimeGate) reply.header("link", links.header(url, key)).redirect(links.memento(key), 302);
      else sendMemento(reply, await snapshot.read(chosen), key, mementosFrom(index + 1)[0], links);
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

  /** The handler reads the path itself. It leaves the query string alone too, since that is the archived URL's. */
  function addRoute(
    path: string,
    operationId: string,
    summary: string,
    params: TSchema,
    response: object,
  ): void {
    const schema = { operationId, summary, params, querystring: SnapshotQuery, response };
    app.get(path, { schema, config: { alsoTakes: "anything" }, validatorCompiler: () => () => true }, answer);
  }

  const timeMap = mediaResponses("Every capture, oldest first", { "application/link-format": Type.String() });
  const stored = {
    description: "The body, sandboxed, with the stored status; or a problem",
    content: contentOf(STORED_BODY),
  };
  const memento = { 200: stored, default: stored };
  const redirect = { 302: { description: "The memento is at Location", type: "null" }, default: stored };
  addRoute("/web/timemap/link/*", "getTimeMap", "A URL's Memento TimeMap", UrlPath, timeMap);
  addRoute("/web/:timestamp(^\\d+)id_/*", "getMemento", "The capture nearest a time", MementoPath, memento);
  addRoute(
    "/web/*",
    "getTimeGate",
    "Redirects to the capture nearest Accept-Datetime, or the newest",
    UrlPath,
    redirect,
  );
};
