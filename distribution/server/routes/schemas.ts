// Schemas that several routes share. They validate requests, serialise answers and make /openapi.json.
import { type TSchema, Type } from "typebox";
import { ORDERS } from "../../protocol/request.js";

export const Count = Type.Integer({ minimum: 0 });

export function text(description: string): Type.TOptional<Type.TString> {
  return Type.Optional(Type.String({ description }));
}

export function flag(description: string): Type.TOptional<Type.TBoolean> {
  return Type.Optional(Type.Boolean({ description }));
}

export function integer(description: string, minimum?: number): Type.TOptional<Type.TInteger> {
  return Type.Optional(Type.Integer({ description, ...(minimum !== undefined && { minimum }) }));
}

export function choice(description: string, values: readonly string[]): Type.TOptional<Type.TString> {
  return Type.Optional(Type.String({ description, enum: values }));
}

export function list(description: string): Type.TOptional<Type.TArray<Type.TString>> {
  return Type.Optional(Type.Array(Type.String(), { description }));
}

export const SnapshotQuery = Type.Object({
  snapshot: text("A snapshot's number or tag; by default the newest"),
});

/** A stream's filters. `parseSelection` reads them, so a route that takes them validates with `leaveAsText`. */
export const FilterQuery = Type.Object({
  ...SnapshotQuery.properties,
  site: list("Hosts; *.edu matches a suffix"),
  prefix: text("The start of the URL"),
  type: list("MIME types; image/* matches a family"),
  status: text("2xx (the default), all or a code"),
  from: text("The earliest capture time"),
  to: text("The latest capture time"),
  since: text("Only what changed after this snapshot"),
  allCaptures: flag("Earlier captures too"),
  query: text("Only pages that match this query"),
  sample: Type.Optional(Type.Number({ description: "The share of URLs to keep, such as 0.01", maximum: 1 })),
  limit: integer("The most pages, counted from the start of the stream", 0),
  partition: text("One of N disjoint parts, as I/N"),
  order: choice("stored by default", ORDERS),
});

export const CaptureJson = Type.Object({
  id: Type.String(),
  url: Type.String(),
  fetchedAt: Type.String({ description: "ISO 8601" }),
  status: Count,
  type: Type.String(),
  size: Count,
  digest: Type.String({ description: "sha1:BASE32 of the body" }),
  method: text("Only for the answer to a request other than GET"),
});

const ProblemJson = Type.Object({
  type: Type.String(),
  title: Type.String(),
  status: Count,
  detail: Type.String(),
  code: Type.String({ description: "Stable: programs may switch on it" }),
  kind: Type.Enum(["usage", "not-found", "damage", "unavailable", "failed"]),
});

/** The `content` of a response that may have any of these media types. */
export function contentOf(schemas: Record<string, TSchema>): object {
  return Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }]));
}

/**
 * A route's `response` where success may be any of several media types. Problems are not the `default`, or a generated
 * client that knows none of those types would read a success as a problem.
 */
export function mediaResponses(description: string, schemas: Record<string, TSchema>): object {
  const problem = {
    description: "An RFC 9457 problem",
    content: contentOf({ "application/problem+json": ProblemJson }),
  };
  return { 200: { description, content: contentOf(schemas) }, "4xx": problem, "5xx": problem };
}

/** A route's `response`: this JSON, or a problem document. */
export function responses(description: string, schema: TSchema): object {
  return mediaResponses(description, { "application/json": schema });
}

/** The options of a route that takes only a query string. */
export function routeWithQuery<Query extends TSchema>(
  operationId: string,
  summary: string,
  querystring: Query,
  response: object,
): { schema: { operationId: string; summary: string; querystring: Query; response: object } } {
  return { schema: { operationId, summary, querystring, response } };
}

export const Bytes = Type.String({ format: "binary" });

/** A stored body may have any type. Client generators need one that they know. */
export const STORED_BODY = { "application/octet-stream": Bytes, "*/*": Bytes };
