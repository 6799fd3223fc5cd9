// The CDX server API: pywb's dialect on /cdx, and the Wayback Machine's on /cdx/search/cdx.

import { pipeline } from "node:stream/promises";
import type { FastifyReply, FastifyRequest, onSendAsyncHookHandler } from "fastify";
import { Type } from "typebox";
import type { CdxDialect, CdxRow } from "../../../archives/cdx/lines.js";
import { MATCH_TYPES } from "../../../archives/cdx/match.js";
import { MementoLinks } from "../../../archives/cdx/mementos.js";
import { type CdxWriter, cdxWriter } from "../../../archives/cdx/outputs.js";
import { CDX_OUTPUTS, CDX_SORTS, parseCdxQuery } from "../../../archives/cdx/query.js";
import { formatResumeKey, type ResumePoint } from "../../../archives/cdx/resume-key.js";
import { CdxSearch } from "../../../archives/cdx/search.js";
import { errorCode, quote, WebBaseError } from "../../../runtime/errors.js";
import type { Snapshot } from "../../../storage/read/snapshot.js";
import type { RouteGroup } from "../context.js";
import { clientGone } from "../error-responses.js";
import { leaveAsText } from "../parameters.js";
import { STALL_TIMEOUT_MS } from "../streams/http-stream.js";
import { choice, flag, integer, list, mediaResponses, SnapshotQuery, text } from "./schemas.js";

/** A longer answer is sent as a stream. */
const CHUNK_CHARACTERS = 2 ** 18;

const PywbQuery = Type.Object({
  url: Type.String({ description: "A URL; x/* implies a prefix and *.x a domain" }),
  matchType: choice("exact by default", MATCH_TYPES),
  from: text("The earliest time, as up to 17 digits"),
  to: text("The latest time, included"),
  filter: list("[!][=|~]field:value: contains, is, or matches"),
  collapse: list("field or field:N: drops a line that agrees in it with the line before"),
  sort: choice("By default by key, and then by time", CDX_SORTS),
  closest: text("Nearest to this time first"),
  offset: integer("Lines to skip", 0),
  limit: integer("The most lines", 0),
  showResumeKey: flag("Ends with a key if the limit left lines out"),
  resumeKey: text("Goes on after the answer that ended with this key"),
  fl: text("The fields, such as url,timestamp"),
  output: choice("cdxj by default", CDX_OUTPUTS),
  page: integer("One page of the answer, from 0", 0),
  pageSize: integer("Blocks of 3,000 lines in a page", 1),
  showNumPages: flag("Gives the number of pages"),
  ...SnapshotQuery.properties,
});

const WaybackQuery = Type.Object({
  ...PywbQuery.properties,
  filter: list("[!]field:pattern, which must match the whole field; ~field:text for contains"),
  limit: integer("The most lines; if negative, the last ones"),
  fastLatest: flag("Makes the limit keep the last lines"),
  fl: text("The fields, such as original,timestamp"),
  output: choice("text by default", CDX_OUTPUTS),
});

/**
 * `fields` is pywb's other name for `fl`. The rest change no line: revisits are always resolved, nothing is gzipped,
 * and `size` and `details` are settings of its own that cdx_toolkit's command sends along.
 */
const config = { alsoTakes: ["fields", "resolveRevisits", "gzip", "size", "details"] };

const LINES = {
  "text/plain": Type.String(),
  "text/x-cdxj": Type.String(),
  "application/link-format": Type.String(),
};

const ROUTES = {
  pywb: {
    path: "/cdx",
    operationId: "listCaptures",
    summary: "Captures by URL, prefix, host or domain, as pywb's CDX server lists them",
    querystring: PywbQuery,
    response: mediaResponses("A line for each capture", { ...LINES, "text/x-ndjson": Type.String() }),
  },
  wayback: {
    path: "/cdx/search/cdx",
    operationId: "listWaybackCaptures",
    summary: "Captures by URL, prefix, host or domain, as the Wayback Machine's CDX server lists them",
    querystring: WaybackQuery,
    response: mediaResponses("A line for each capture", {
      ...LINES,
      "application/json": Type.Array(Type.Array(Type.String())),
    }),
  },
};

/** CDX clients look for the cause of an error under `message`. */
const addMessage: onSendAsyncHookHandler = async (_request, reply, payload) => {
  if (reply.statusCode < 400 || typeof payload !== "string") return payload;
  const problem = JSON.parse(payload);
  return JSON.stringify({ ...problem, message: problem.detail });
};

/** All chunks but the last are full, and the last may be too. */
async function* chunksOf(
  items: AsyncIterable<CdxRow | ResumePoint>,
  writer: CdxWriter,
): AsyncGenerator<string, undefined> {
  let [chunk, isEmpty] = ["", true];
  let resumeKey: string | undefined;
  for await (const item of items) {
    if ("count" in item) resumeKey = formatResumeKey(item);
    else chunk += writer.row(item, isEmpty);
    isEmpty = false;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk + writer.end(isEmpty, resumeKey);
}

export const cdxRoutes: RouteGroup = (app, { reader, streams, urlIndex }) => {
  const search = new CdxSearch(urlIndex);

  /** A failure after the first byte leaves the response unfinished, which is all that can tell the client. */
  async function sendLong(
    request: FastifyRequest,
    reply: FastifyReply,
    snapshot: Snapshot,
    first: string,
    rest: AsyncIterable<string>,
  ): Promise<void> {
    const hold = await reader.store.snapshots.hold(snapshot.number);
    const sending = streams.run(request.client, "http", async ({ abort, sent }) => {
      async function* paced(): AsyncGenerator<string> {
        yield first;
        for await (const chunk of rest) {
          await sent(chunk.length, 0);
          yield chunk;
        }
      }
      reply.header("x-accel-buffering", "no").hijack();
      reply.raw.setTimeout(STALL_TIMEOUT_MS).writeHead(200, reply.getHeaders() as Record<string, string>);
      await pipeline(paced, reply.raw, { signal: abort.signal });
    });
    await sending
      .catch((error) => (reply.sent ? undefined : Promise.reject(error)))
      .finally(() => hold.release());
  }

  async function answer(
    dialect: CdxDialect,
    request: FastifyRequest,
    reply: FastifyReply,
  ): Promise<FastifyReply> {
    const parameters = new URLSearchParams(request.url.replace(/^[^?]*/, ""));
    const query = parseCdxQuery(parameters, dialect);
    const name = parameters.get("snapshot") ?? undefined;
    const gone = new AbortController();
    reply.raw.on("close", () => gone.abort(clientGone()));
    await reader.read({ snapshot: name }, async (snapshot) => {
      reply.header("webbase-snapshot", snapshot.number);
      if (query.showNumPages) {
        const count = await search.countPages(snapshot, query, gone.signal);
        if (dialect === "pywb") reply.type("application/json").send(JSON.stringify(count));
        else reply.type("text/plain").send(`${Math.max(1, count.pages)}\n`);
        return;
      }
      const writer = cdxWriter(query, new MementoLinks(request.caller.base, name && String(snapshot.number)));
      const chunks = chunksOf(search.rows(snapshot, query, gone.signal), writer);
      // Where pywb has errors, the Wayback Machine has empty answers. Its clients stop at a page with no bytes at all.
      const { value: first = "" } = await chunks.next().catch((error) => {
        if (dialect === "wayback" && errorCode(error) === "invalid_page") return { value: "" };
        throw error;
      });
      if (!first && dialect === "pywb") {
        const url = quote(parameters.get("url") ?? "").slice(1, -1);
        throw new WebBaseError("not-found", "no_captures", `No Captures found for: ${url}`);
      }
      reply.type(`${writer.mediaType}; charset=utf-8`);
      if (first.length >= CHUNK_CHARACTERS) await sendLong(request, reply, snapshot, first, chunks);
      else reply.send(first);
    });
    return reply;
  }

  for (const dialect of ["pywb", "wayback"] as const) {
    const { path, ...schema } = ROUTES[dialect];
    app.get(path, { schema, config, validatorCompiler: leaveAsText, onSend: addMessage }, (request, reply) =>
      answer(dialect, request, reply),
    );
  }
};
