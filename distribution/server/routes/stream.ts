import type { FastifyReply, FastifyRequest } from "fastify";
import { type Static, Type } from "typebox";
import { quote, usageError } from "../../../runtime/errors.js";
import { chooseStreamFormat, FORMAT_NAMES } from "../../output/stream-formats.js";
import type { StreamOptions } from "../../protocol/options.js";
import { parseRequest, requestOptions } from "../../protocol/request.js";
import type { RouteGroup } from "../context.js";
import { leaveAsText } from "../parameters.js";
import { sendHttpStream } from "../streams/http-stream.js";
import { Multicast } from "../streams/multicast.js";
import { SocketStream } from "../streams/socket-stream.js";
import { acceptHandshake, checkSubprotocol, isHandshake } from "../streams/upgrade.js";
import { Bytes, choice, FilterQuery, flag, mediaResponses, text } from "./schemas.js";

const StreamQuery = Type.Object({
  format: choice("jsonl by default", FORMAT_NAMES),
  fields: text("The fields of each JSON line, such as url,title"),
  cursor: text("Resumes after the record that carried it; repeat the filters"),
  ...FilterQuery.properties,
  follow: flag("Goes on with later commits"),
  resumable: flag("False leaves the snapshot unpinned"),
});

type StreamRoute = { Querystring: Static<typeof StreamQuery> };

/** Once a stream has begun, its failure has gone to its client and to the log. */
function alreadyReported(): void {}

export const streamRoutes: RouteGroup = (app, { reader, streams, metrics }) => {
  const multicast = new Multicast(metrics, streams);

  function overWebSocket(
    { raw, client, query }: FastifyRequest<StreamRoute>,
    reply: FastifyReply,
  ): Promise<void> {
    const [name] = Object.keys(query);
    if (name !== undefined)
      throw usageError(
        "unknown_option",
        `a WebSocket takes ${quote(name)} in its first message, not in its URL`,
      );
    checkSubprotocol(raw);
    const served = streams.run(client, "websocket", async (handle) => {
      reply.hijack();
      const socket = acceptHandshake(raw);
      if (socket !== undefined) await new SocketStream(socket, raw.socket, handle, reader, multicast).serve();
    });
    return served.catch(alreadyReported);
  }

  async function overHttp(
    { query, client }: FastifyRequest<StreamRoute>,
    reply: FastifyReply,
  ): Promise<void> {
    const { format: name, fields, ...wanted } = query;
    const format = chooseStreamFormat(name, fields);
    const options = requestOptions(parseRequest(wanted)) as StreamOptions;
    const begin = (): void => {
      reply.hijack();
      reply.raw.writeHead(200, {
        "content-type": format.mediaType,
        "x-content-type-options": "nosniff",
        "cache-control": "no-store",
        // Otherwise nginx holds pages back, and spools the stream to its disk for a slow client.
        "x-accel-buffering": "no",
      });
    };
    try {
      await streams.run(client, "http", (handle) =>
        sendHttpStream(reader, options, format, handle, reply.raw, begin),
      );
    } catch (error) {
      if (!reply.sent) throw error;
    }
  }

  const schema = {
    operationId: "stream",
    summary: "A page stream: as a WebSocket with the subprotocol webbase.v1, or over plain HTTP",
    querystring: StreamQuery,
    response: mediaResponses(
      "A record for each page, with its cursor; the last has the count and the digest",
      {
        "application/x-ndjson": Bytes,
        "application/warc": Bytes,
        "text/plain": Type.String(),
      },
    ),
  };
  // These are the names that the SDK has for its options.
  const config = { alsoTakes: ["sites", "types", "bodies", "pagerank"] };
  app.get(
    "/v1/stream",
    { schema, config, validatorCompiler: leaveAsText, exposeHeadRoute: false },
    (request, reply) => (isHandshake(request.raw) ? overWebSocket(request, reply) : overHttp(request, reply)),
  );
};
