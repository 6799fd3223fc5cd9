// The types that route files share.
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { FastifyBaseLogger, FastifyInstance, FastifyTypeProvider } from "fastify";
import type { Static, TSchema } from "typebox";
import type { UrlIndex } from "../../archives/cdx/url-index.js";
import type { LocalReader } from "../local/local-reader.js";
import type { Client, RouteAccess } from "./access/authenticator.js";
import type { Caller } from "./access/proxies.js";
import type { Metrics } from "./metrics.js";
import type { OpenStreams } from "./streams/open-streams.js";

/** The services from which each group of routes picks those that it uses. */
export interface Context {
  reader: LocalReader;
  streams: OpenStreams;
  metrics: Metrics;
  urlIndex: UrlIndex;
}

/** Gives a handler's query, parameters and body the types that its schemas describe. */
export interface SchemaTypes extends FastifyTypeProvider {
  validator: this["schema"] extends TSchema ? Static<this["schema"]> : unknown;
}

type App = FastifyInstance<Server, IncomingMessage, ServerResponse, FastifyBaseLogger, SchemaTypes>;

/** Each file in routes/ exports one of these. A handler reports a failure by throwing a `WebBaseError`. */
export type RouteGroup = (app: App, context: Context) => void;

declare module "fastify" {
  interface FastifyContextConfig {
    /** "read" by default. */
    access?: RouteAccess;
    /** Query parameters that are accepted although the schema does not describe them. */
    alsoTakes?: readonly string[] | "anything";
  }

  interface FastifyRequest {
    caller: Caller;
    /** Set once the request has been authenticated. */
    client: Client;
  }
}
