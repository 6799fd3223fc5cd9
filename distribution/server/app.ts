import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import swagger from "@fastify/swagger";
import Fastify, { type FastifyInstance, LogController } from "fastify";
import { UrlIndex } from "../../archives/cdx/url-index.js";
import type { LocalReader } from "../local/local-reader.js";
import type { Gate } from "./access/gate.js";
import type { SchemaTypes } from "./context.js";
import { sendFailure, sendParseFailure, unknownRoute } from "./failures.js";
import { Metrics } from "./metrics.js";
import { routableUrl } from "./routes/archives/memento.js";
import { ROUTE_GROUPS } from "./routes/index.js";
import { drainingError, OpenStreams } from "./streams/open-streams.js";
import { Request, routeHandshakes } from "./streams/upgrade.js";

export const MAX_BODY_BYTES = 256 * 1024;
export const MAX_CONNECTIONS = 10_000;

const HTTP_SETTINGS = {
  IncomingMessage: Request,
  /** Room for the longest URL, percent-encoded. */
  maxHeaderSize: 64 * 1024,
  headersTimeout: 20_000,
  requestTimeout: 60_000,
  keepAliveTimeout: 72_000,
  connectionsCheckingInterval: 5000,
};

const API = {
  info: {
    title: "WebBase",
    version: "1",
    description: "Look up, search and stream the pages of a repository",
  },
  components: { securitySchemes: { token: { type: "http", scheme: "bearer" } as const } },
  security: [{ token: [] }, {}] as Record<string, string[]>[],
};

export interface AppOptions {
  /** PEM. */
  tls?: { cert: Buffer | string; key: Buffer | string };
  /** Gets a line of JSON for each event. At level debug, every request is one. */
  log?: { level: string; stream: { write(line: string): void } };
}

function addHooks(app: FastifyInstance, gate: Gate, streams: OpenStreams, metrics: Metrics): void {
  app.decorateRequest("client");
  app.addHook("onRequest", async (request, reply) => {
    reply.header("x-content-type-options", "nosniff");
    if (streams.draining) throw drainingError();
    request.client = await gate.admit(request.raw, request.routeOptions.config.access ?? "read");
  });
  app.addHook("onSend", (request, reply, payload, done) => {
    if (typeof payload === "string" || Buffer.isBuffer(payload)) request.client?.quota.spend(payload.length);
    if (streams.draining) reply.header("connection", "close");
    const [route, status, ms] = [request.routeOptions.url ?? "", reply.statusCode, reply.elapsedTime];
    metrics.requests.observe({ route, status }, ms / 1000);
    request.log.debug(
      { client: request.client?.name, method: request.method, url: request.url, status, ms },
      "request",
    );
    done();
  });
}

/** Every body is JSON, whatever it is called: curl calls it a form by default. */
function parseBodiesAsJson(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "string" }, app.getDefaultJsonParser("error", "error"));
}

export async function createApp(
  reader: LocalReader,
  gate: Gate,
  { tls, log }: AppOptions,
): Promise<{ app: FastifyInstance; streams: OpenStreams }> {
  const app = Fastify({
    serverFactory: (handler) =>
      tls === undefined
        ? createServer(HTTP_SETTINGS, handler)
        : createTlsServer({ ...HTTP_SETTINGS, ...tls }, handler),
    logger: log && {
      ...log,
      formatters: { level: (level) => ({ level }) },
      timestamp: () => `,"time":"${new Date().toISOString()}"`,
    },
    logController: new LogController({ disableRequestLogging: true }),
    childLoggerFactory: (logger) => logger,
    bodyLimit: MAX_BODY_BYTES,
    rewriteUrl: routableUrl,
    return503OnClosing: false,
    frameworkErrors: sendFailure,
    clientErrorHandler: sendParseFailure,
  });
  app.server.maxConnections = MAX_CONNECTIONS;
  const metrics = new Metrics(reader.store);
  const streams = new OpenStreams(reader.store, gate, metrics, app.log);
  await app.register(swagger, { openapi: API });
  app.setErrorHandler(sendFailure);
  app.setNotFoundHandler(unknownRoute);
  parseBodiesAsJson(app);
  addHooks(app, gate, streams, metrics);
  routeHandshakes(app);
  const urlIndex = new UrlIndex(reader.store);
  app.addHook("onClose", () => urlIndex.close());
  for (const addRoutes of ROUTE_GROUPS)
    addRoutes(app.withTypeProvider<SchemaTypes>(), { reader, streams, metrics, urlIndex });
  await app.ready();
  return { app, streams };
}
