import { type TSchema, Type } from "typebox";
import { MAX_BATCH_PAGES } from "../../protocol/group.js";
import type { RouteGroup } from "../context.js";
import { Count, responses } from "./schemas.js";

/** Room for a batch in which every page failed, at the longest URL and message. */
const MAX_RECEIPT_BYTES = 12 * 2 ** 20;

const Name = Type.Object({ name: Type.String() });
const Filters = Type.Object({}, { additionalProperties: true });
const Failure = Type.Object({ url: Type.String(), error: Type.String() });

const Info = Type.Object({
  name: Type.String(),
  filters: Filters,
  snapshot: Count,
  delivered: Count,
  acknowledged: Count,
  pending: Count,
  dead: Count,
  withdrawn: Count,
  finished: Type.Boolean(),
  digest: Type.String(),
  members: Type.Array(Type.Object({ name: Type.String(), idleMs: Type.Integer(), acknowledged: Count })),
});
const Report = Type.Object({
  ...Info.properties,
  batches: Type.Array(
    Type.Object({
      id: Count,
      pages: Count,
      member: Type.String({ nullable: true }),
      idleMs: Type.Integer(),
      deliveries: Count,
    }),
  ),
  deadLetters: Type.Array(Type.Object({ ...Failure.properties, deliveries: Count })),
});
const ClaimRequest = Type.Object({
  member: Type.String(),
  stream: Filters,
  batchSize: Type.Optional(Count),
  claimAfterMs: Type.Optional(Count),
  maxDeliveries: Type.Optional(Count),
});
const Lease = { id: Count, cursor: Type.String(), pages: Count, deliveries: Count, claimAfterMs: Count };
const Claim = Type.Object({ batch: Type.Object(Lease, { nullable: true }), finished: Type.Boolean() });
const Receipt = Type.Object({
  member: Type.String(),
  batch: Count,
  failures: Type.Optional(Type.Array(Failure, { maxItems: MAX_BATCH_PAGES })),
});
const DONE = responses("Done", Type.Object({}));
const ACKNOWLEDGED = responses(
  "False if it was no longer pending",
  Type.Object({ acknowledged: Type.Boolean() }),
);
const WRITE = { access: "write" } as const;
/** The console names its snapshot in every request. Groups are the same in all. */
const READ = { alsoTakes: ["snapshot"] };

/** The options of a route by which a member changes its group. */
function memberRoute<Body extends TSchema>(
  operationId: string,
  summary: string,
  body: Body,
  response: object,
): {
  config: typeof WRITE;
  schema: { operationId: string; summary: string; params: typeof Name; body: Body; response: object };
} {
  return { config: WRITE, schema: { operationId, summary, params: Name, body, response } };
}

export const groupRoutes: RouteGroup = (app, { reader }) => {
  const { groupService } = reader;

  app.get(
    "/v1/groups",
    {
      config: READ,
      schema: {
        operationId: "listGroups",
        summary: "Every consumer group",
        response: responses("By name", Type.Object({ groups: Type.Array(Info) })),
      },
    },
    async () => ({ groups: await reader.groups() }),
  );
  app.get(
    "/v1/groups/:name",
    {
      config: READ,
      schema: {
        operationId: "inspectGroup",
        summary: "A group with its pending batches and dead letters",
        params: Name,
        response: responses("The group", Report),
      },
    },
    ({ params }) => reader.inspectGroup(params.name),
  );
  app.delete(
    "/v1/groups/:name",
    {
      config: WRITE,
      schema: { operationId: "deleteGroup", summary: "Delete a group", params: Name, response: DONE },
    },
    ({ params }) => reader.deleteGroup(params.name).then(() => ({})),
  );
  const claim = memberRoute(
    "claimBatch",
    "Take a batch, creating the group if need be",
    ClaimRequest,
    responses("A batch, if there is one", Claim),
  );
  app.post("/v1/groups/:name/claim", claim, ({ params, body }) => groupService.claim(params.name, body));
  const renew = memberRoute("renewBatch", "Keep a batch from being claimed", Receipt, DONE);
  app.post("/v1/groups/:name/renew", renew, ({ params, body }) =>
    groupService.renew(params.name, body).then(() => ({})),
  );
  const ack = memberRoute(
    "acknowledgeBatch",
    "Acknowledge a batch, but for its failures",
    Receipt,
    ACKNOWLEDGED,
  );
  app.post("/v1/groups/:name/ack", { ...ack, bodyLimit: MAX_RECEIPT_BYTES }, async ({ params, body }) => ({
    acknowledged: await groupService.acknowledge(params.name, body),
  }));
};
