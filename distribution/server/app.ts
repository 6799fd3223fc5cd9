// Assembles the Fastify application: its settings, the hooks that every request passes, and the routes.

import { createServer, type IncomingMessage } from "node:http";
import { createServer as createTlsServer } from "node:https";
import swagger from "@fastify/swagger";
import Fastify, { type FastifyInstance, type HTTPMethods, LogController } from "fastify";
import { UrlIndex } from "../../archives/cdx/url-index.js";
import type { LocalReader } from "../local/local-reader.js";
import type { Authenticator } from "./access/authenticator.js";
import type { Proxies } from "./access/proxies.js";
import type { RouteGroup, SchemaTypes } from "./context.js";
import { sendFailure, sendParseFailure, unknownRoute } from "./error-responses.js";
import { Metrics } from "./metrics.js";
import { refuseUnknownParameters } from "./parameters.js";
import { analysisRoutes } from "./routes/analyses.js";
import { cdxRoutes } from "./routes/cdx.js";
import { activityRoutes } from "./routes/console/activity.js";
import { browseRoutes } from "./routes/console/browse.js";
import { countRoutes } from "./routes/console/count.js";
import { consoleFileRoutes } from "./routes/console/files.js";
import { groupRoutes } from "./routes/groups.js";
import { mementoRoutes, routableUrl } from "./routes/memento.js";
import { monitoringRoutes } from "./routes/monitoring.js";
import { pageRoutes } from "./routes/pages.js";
import { queryRoutes } from "./routes/queries.js";
import { repositoryRoutes } from "./routes/repository.js";
import { streamRoutes } from "./routes/stream.js";
import { drainingError, OpenStreams } from "./streams/open-streams.js";
import { routeHandshakes, UpgradeAwareRequest } from "./streams/upgrade.js";

const ROUTE_GROUPS: RouteGroup[] = [
  pageRoutes,
  queryRoutes,
  repositoryRoutes,
  analysisRoutes,
  streamRoutes,
  groupRoutes,
  cdxRoutes,
  mementoRoutes,
  monitoringRoutes,
  // These serve only the console that comes with them, so they may change, and /openapi.json leaves them out.
  consoleFileRoutes,
  browseRoutes,
  countRoutes,
  activityRoutes,
];

export const MAX_BODY_BYTES = 256 * 1024;
export const MAX_CONNECTIONS = 10_000;

const HTTP_SETTINGS = {
  IncomingMessage: UpgradeAwareRequest,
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

function addHooks(
  app: FastifyInstance,
  authenticator: Authenticator,
  proxies: Proxies,
  streams: OpenStreams,
  metrics: Metrics,
): void {
  app.decorateRequest("caller");
  app.decorateRequest("client");
  app.addHook("onRequest", async (request, reply) => {
    reply.header("x-content-type-options", "nosniff");
    request.caller = proxies.callerOf(request.raw);
    if (streams.draining) throw drainingError();
    request.client = await authenticator.authenticate(
      request.raw,
      request.caller,
      request.routeOptions.config.access ?? "read",
    );
  });
  app.addHook("onSend", (request, reply, payload, done) => {
    if (typeof payload === "string" || Buffer.isBuffer(payload))
      request.client?.limiter.spend(payload.length);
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

/**
 * The request's target as the router should see it. A proxy may pass our path prefix on or take it off, and the prefix
 * may be the start of a route, like "/web". So it is taken off only where what is left has a route.
 */
function routedUrl(app: FastifyInstance, { url = "", method }: IncomingMessage, prefix: string): string {
  if (prefix !== "" && url.startsWith(`${prefix}/`)) {
    const rest = routableUrl(url.slice(prefix.length));
    if (app.findRoute({ method: method as HTTPMethods, url: rest }) !== null) return rest;
  }
  return routableUrl(url);
}

export async function createApp(
  reader: LocalReader,
  authenticator: Authenticator,
  proxies: Proxies,
  { tls, log }: AppOptions,
): Promise<{ app: FastifyInstance; streams: OpenStreams }> {
  const app: FastifyInstance = Fastify({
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
    rewriteUrl: (request) => routedUrl(app, request, proxies.prefix),
    return503OnClosing: false,
    frameworkErrors: sendFailure,
    clientErrorHandler: sendParseFailure,
  });
  app.server.maxConnections = MAX_CONNECTIONS;
  const metrics = new Metrics(reader.store);
  const streams = new OpenStreams(reader.store, authenticator, metrics, app.log);
  await app.register(swagger, {
    openapi: API,
    // The router calls the rest of a path "*", and in every described route that is an archived URL.
    transform: ({ schema, url }) => ({ schema, url: url.replace("*", ":url") }),
  });
  app.setErrorHandler(sendFailure);
  app.setNotFoundHandler(unknownRoute);
  parseBodiesAsJson(app);
  addHooks(app, authenticator, proxies, streams, metrics);
  refuseUnknownParameters(app);
  routeHandshakes(app);
  const urlIndex = new UrlIndex(reader.store);
  app.addHook("onClose", () => urlIndex.close());
  for (const addRoutes of ROUTE_GROUPS)
    addRoutes(app.withTypeProvider<SchemaTypes>(), { reader, streams, metrics, urlIndex });
  await app.ready();
  return { app, streams };
}
