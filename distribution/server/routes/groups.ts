import { Type } from "typebox";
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

export const groupRoutes: RouteGroup = (app, { reader }) => {
  const { groupService } = reader;
  const config = { access: "write" } as const;

  app.get(
    "/v1/groups",
    {
      schema: {
        summary: "Every consumer group",
        response: responses("By name", Type.Object({ groups: Type.Array(Info) })),
      },
    },
    async () => ({ groups: await reader.groups() }),
  );
  app.get(
    "/v1/groups/:name",
    {
      schema: {
        summary: "A group with its pending batches and dead letters",
        params: Name,
        response: responses("The group", Report),
      },
    },
    ({ params }) => reader.inspectGroup(params.name),
  );
  app.delete(
    "/v1/groups/:name",
    { config, schema: { summary: "Delete a group", params: Name, response: DONE } },
    ({ params }) => reader.deleteGroup(params.name).then(() => ({})),
  );
  app.post(
    "/v1/groups/:name/claim",
    {
      config,
      schema: {
        summary: "Take a batch, creating the group if need be",
        params: Name,
        body: ClaimRequest,
        response: responses("A batch, if there is one", Claim),
      },
    },
    ({ params, body }) => groupService.claim(params.name, body),
  );
  app.post(
    "/v1/groups/:name/renew",
    {
      config,
      schema: { summary: "Keep a batch from being claimed", params: Name, body: Receipt, response: DONE },
    },
    ({ params, body }) => groupService.renew(params.name, body).then(() => ({})),
  );
  const acknowledged = responses(
    "False if it was no longer pending",
    Type.Object({ acknowledged: Type.Boolean() }),
  );
  app.post(
    "/v1/groups/:name/ack",
    {
      config,
      bodyLimit: MAX_RECEIPT_BYTES,
      schema: {
        summary: "Acknowledge a batch, but for its failures",
        params: Name,
        body: Receipt,
        response: acknowledged,
      },
    },
    async ({ params, body }) => ({ acknowledged: await groupService.acknowledge(params.name, body) }),
  );
};
