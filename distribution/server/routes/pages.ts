import type { FastifyReply } from "fastify";
import { type Static, Type } from "typebox";
import { encodeBlock } from "../../../page/block.js";
import type { Capture } from "../../../page/capture.js";
import { pageJson, parseFields } from "../../../page/fields.js";
import { isPageId } from "../../../page/id.js";
import { Page } from "../../../page/page.js";
import { quote, usageError, WebBaseError } from "../../../runtime/errors.js";
import type { Snapshot, StoredCapture } from "../../../storage/read/snapshot.js";
import { recordJson } from "../../local/local-reader.js";
import { parseUserUrl, timeOf } from "../../local/lookup.js";
import { BLOCK_MEDIA_TYPE, MAX_LOOKUP_URLS } from "../../protocol/reader.js";
import { invalid } from "../../protocol/validation.js";
import type { RouteGroup } from "../context.js";
import { sendStoredBody } from "./sandbox.js";
import {
  Bytes,
  CaptureJson,
  mediaResponses,
  responses,
  SnapshotQuery,
  STORED_BODY,
  text,
} from "./schemas.js";

const MAX_LOOKUP_BODY_BYTES = 16 * 2 ** 20;
const WIRE_LEVEL = 1;

const When = Type.Object({
  ...SnapshotQuery.properties,
  at: text("Gives the capture that was in force at this time, whatever its status"),
});
const PageQuery = Type.Object({
  url: text("The page's URL"),
  id: text("Its id, in place of the URL"),
  ...When.properties,
});
const RecordQuery = Type.Object({
  ...PageQuery.properties,
  fields: text("These fields in place of the record, such as title,text"),
});
const HistoryQuery = Type.Object({ url: Type.String(), ...SnapshotQuery.properties });
const Urls = Type.Object({
  urls: Type.Array(Type.String(), { description: `At most ${MAX_LOOKUP_URLS}` }),
  ...When.properties,
});
const WithHeaders = Type.Partial(
  Type.Object({ ...CaptureJson.properties, headers: Type.Array(Type.Array(Type.String())) }),
  { additionalProperties: true },
);

type PageQuery = Static<typeof PageQuery>;

function required<T>(found: T | undefined, { url, id, at }: PageQuery, { number }: Snapshot): T {
  if (found !== undefined) return found;
  const what = `${at === undefined ? "current " : ""}capture of ${quote(url ?? id ?? "")}${at === undefined ? "" : " that early"}`;
  throw new WebBaseError("not-found", "page_not_found", `snapshot ${number} has no ${what}`);
}

async function find(snapshot: Snapshot, query: PageQuery): Promise<StoredCapture> {
  const { url, id } = query;
  const at = timeOf(query);
  if ((url === undefined) === (id === undefined))
    throw usageError("invalid_request", "give either url or id");
  if (id !== undefined && !isPageId(id.toLowerCase())) throw invalid("id", id, "give 16 hexadecimal digits");
  const found = await (id === undefined
    ? snapshot.find(parseUserUrl(url), { at })
    : snapshot.findById(id.toLowerCase(), { at }));
  return required(found, query, snapshot);
}

/** By URL, one read of the block gives both the record and the body. */
async function read(snapshot: Snapshot, query: PageQuery): Promise<Capture> {
  if (query.id !== undefined || query.url === undefined)
    return snapshot.read(await find(snapshot, query), { aside: true });
  return required(
    await snapshot.get(parseUserUrl(query.url), { at: timeOf(query), aside: true }),
    query,
    snapshot,
  );
}

export const pageRoutes: RouteGroup = (app, { reader }) => {
  const answer = <T>(
    query: PageQuery,
    reply: FastifyReply,
    work: (snapshot: Snapshot, query: PageQuery) => Promise<T>,
  ): Promise<T> =>
    reader.read(query, (snapshot) => {
      reply.header("webbase-snapshot", snapshot.number);
      return work(snapshot, query);
    });

  const readFields = async (snapshot: Snapshot, query: Static<typeof RecordQuery>): Promise<object> => {
    const fields = parseFields(query.fields ?? "");
    const capture = await read(snapshot, query);
    const rank = fields.includes("pagerank") ? await (await reader.engine()).ranker(snapshot) : undefined;
    return pageJson(new Page(capture, capture.body), fields, rank?.(capture));
  };

  const record = mediaResponses("The capture", {
    "application/json": WithHeaders,
    [BLOCK_MEDIA_TYPE]: Bytes,
  });
  app.get<{ Querystring: Static<typeof RecordQuery> }>(
    "/v1/page",
    {
      schema: {
        operationId: "getPage",
        summary: "A capture's record",
        querystring: RecordQuery,
        response: record,
      },
    },
    async ({ query, headers }, reply) => {
      reply.header("vary", "accept");
      if (headers.accept === BLOCK_MEDIA_TYPE) {
        const capture = await answer(query, reply, read);
        return reply.type(BLOCK_MEDIA_TYPE).send(encodeBlock([capture], WIRE_LEVEL));
      }
      if (query.fields !== undefined) return answer(query, reply, readFields);
      const found = await answer(query, reply, find);
      return { ...recordJson(found.record), headers: found.record.headers };
    },
  );

  const body = mediaResponses("The body, under its stored type", STORED_BODY);
  app.get<{ Querystring: PageQuery }>(
    "/v1/page/body",
    {
      schema: {
        operationId: "getPageBody",
        summary: "A capture's body, sandboxed",
        querystring: PageQuery,
        response: body,
      },
    },
    async ({ query }, reply) => sendStoredBody(reply, await answer(query, reply, read)),
  );

  const records = responses(
    "A record or null for each URL",
    Type.Object({ pages: Type.Array(Type.Unsafe({ ...CaptureJson, nullable: true })) }),
  );
  app.post<{ Querystring: Static<typeof When>; Body: Static<typeof Urls> }>(
    "/v1/pages",
    {
      schema: {
        operationId: "lookupPages",
        summary: "The records of many URLs",
        querystring: When,
        body: Urls,
        response: records,
      },
      bodyLimit: MAX_LOOKUP_BODY_BYTES,
    },
    async ({ query, body: { urls, ...when } }) => ({
      pages: await reader.lookup(urls, { ...query, ...when }),
    }),
  );

  const captures = responses("Oldest first", Type.Object({ captures: Type.Array(CaptureJson) }));
  app.get<{ Querystring: Static<typeof HistoryQuery> }>(
    "/v1/history",
    {
      schema: {
        operationId: "getHistory",
        summary: "Every capture of a URL",
        querystring: HistoryQuery,
        response: captures,
      },
    },
    async ({ query }) => ({ captures: await reader.history(query.url, query) }),
  );
};
