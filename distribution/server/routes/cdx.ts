// pywb's CDX server API.

import { pipeline } from "node:stream/promises";
import type { FastifyReply, FastifyRequest, onSendAsyncHookHandler } from "fastify";
import { Type } from "typebox";
import { formatCdxLine } from "../../../archives/cdx/lines.js";
import { type CdxQuery, parseCdxQuery } from "../../../archives/cdx/query.js";
import { CdxSearch, lineOf } from "../../../archives/cdx/search.js";
import type { IndexRow } from "../../../archives/cdx/url-index.js";
import { quote, WebBaseError } from "../../../runtime/errors.js";
import type { Snapshot } from "../../../storage/read/snapshot.js";
import type { RouteGroup } from "../context.js";
import { clientGone } from "../error-responses.js";
import { STALL_TIMEOUT_MS } from "../streams/http-stream.js";
import { Bytes, mediaResponses, SnapshotQuery, text } from "./schemas.js";

/** A longer answer is sent as a stream. */
const CHUNK_CHARACTERS = 2 ** 18;
const MEDIA_TYPES = { cdxj: "text/x-cdxj", json: "text/x-ndjson", text: "text/plain" };

const Query = Type.Object({
  url: text("A URL; x/* implies a prefix and *.x a domain"),
  matchType: text("exact, prefix, host or domain"),
  from: text("The earliest time, as up to 14 digits"),
  to: text("The latest time, included"),
  filter: Type.Optional(
    Type.Array(Type.String(), { description: "[!][=|~]field:value: contains, is, or matches" }),
  ),
  sort: text("reverse, or closest"),
  closest: text("Nearest to this time first"),
  limit: text("The most lines"),
  fl: text("The fields, such as url,timestamp"),
  output: text("cdxj (the default), json or text"),
  page: text("One page of the answer, from 0"),
  pageSize: text("Blocks of 3,000 lines in a page"),
  showNumPages: text("true for the number of pages"),
  ...SnapshotQuery.properties,
});

/** CDX clients look for the cause of an error under `message`. */
const addMessage: onSendAsyncHookHandler = async (_request, reply, payload) => {
  if (reply.statusCode < 400 || typeof payload !== "string") return payload;
  const problem = JSON.parse(payload);
  return JSON.stringify({ ...problem, message: problem.detail });
};

/** All chunks but the last are full. */
async function* chunksOf(
  rows: AsyncIterable<IndexRow>,
  { output, fields }: CdxQuery,
): AsyncGenerator<string, void> {
  let chunk = "";
  for await (const row of rows) {
    chunk += formatCdxLine(lineOf(row), output, fields);
    if (chunk.length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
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
      reply.hijack();
      reply.raw.setTimeout(STALL_TIMEOUT_MS).writeHead(200, reply.getHeaders() as Record<string, string>);
      await pipeline(paced, reply.raw, { signal: abort.signal });
    });
    await sending
      .catch((error) => (reply.sent ? undefined : Promise.reject(error)))
      .finally(() => hold.release());
  }

  const schema = {
    summary: "Captures by URL, prefix, host or domain, as pywb's CDX server lists them",
    querystring: Query,
    response: mediaResponses(
      "A line for each capture",
      Object.fromEntries(Object.values(MEDIA_TYPES).map((type) => [type, Bytes])),
    ),
  };
  app.get("/cdx", { schema, onSend: addMessage }, async (request, reply) => {
    const parameters = new URLSearchParams(request.url.slice("/cdx".length));
    const query = parseCdxQuery(parameters);
    const gone = new AbortController();
    reply.raw.on("close", () => gone.abort(clientGone()));
    await reader.read({ snapshot: parameters.get("snapshot") ?? undefined }, async (snapshot) => {
      reply.header("webbase-snapshot", snapshot.number);
      if (query.showNumPages) {
        const count = await search.countPages(snapshot, query, gone.signal);
        reply.type("application/json").send(JSON.stringify(count));
        return;
      }
      const chunks = chunksOf(search.rows(snapshot, query, gone.signal), query);
      const { value: first } = await chunks.next();
      if (!first)
        throw new WebBaseError(
          "not-found",
          "no_captures",
          `No Captures found for: ${quote(parameters.get("url") ?? "").slice(1, -1)}`,
        );
      reply.type(`${MEDIA_TYPES[query.output]}; charset=utf-8`);
      if (first.length < CHUNK_CHARACTERS) reply.send(first);
      else await sendLong(request, reply, snapshot, first, chunks);
    });
    return reply;
  });
};
