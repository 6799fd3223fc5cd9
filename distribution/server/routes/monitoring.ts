import { Type } from "typebox";
import { WebBaseError } from "../../../runtime/errors.js";
import type { Snapshot } from "../../../storage/read/snapshot.js";
import type { Store } from "../../../storage/store.js";
import type { RouteGroup } from "../context.js";
import { Count, mediaResponses, responses } from "./schemas.js";

const Health = Type.Object({ status: Type.Literal("ok"), snapshot: Count });

/** Takes each step of a lookup: the coordinator, the catalog, and a byte of the newest segment, past the caches. */
async function probe({ nodes }: Store, snapshot: Snapshot): Promise<void> {
  await snapshot.history("http://healthz.invalid/");
  const newest = snapshot.manifest.at(-1);
  if (newest === undefined) return;
  const { node, name } = await snapshot.segments.info(newest.segment);
  await (await nodes.volume(node)).read(name, 0, 1);
}

export const monitoringRoutes: RouteGroup = (app, { reader, metrics }) => {
  const config = { access: "open", alsoTakes: "anything" } as const;

  app.get(
    "/healthz",
    {
      config,
      schema: {
        operationId: "getHealth",
        summary: "Whether the server can read its repository",
        security: [],
        response: responses("It can", Health),
      },
    },
    ({ log }) =>
      reader
        .read({}, (snapshot) =>
          probe(reader.store, snapshot).then(() => ({ status: "ok", snapshot: snapshot.number })),
        )
        .catch((err) => {
          // Anyone may ask, so the cause, which may name files and hosts, goes only to the log.
          log.error({ err }, "the health check failed");
          throw new WebBaseError(
            "unavailable",
            "unhealthy",
            "the server cannot read its repository; its log has the cause",
          );
        }),
  );
  app.get(
    "/metrics",
    {
      schema: {
        operationId: "getMetrics",
        summary: "Metrics for Prometheus",
        response: mediaResponses("The text format", { "text/plain": Type.String() }),
      },
    },
    async (_, reply) => reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );
  const document = responses("OpenAPI 3", Type.Object({}, { additionalProperties: true }));
  app.get(
    "/openapi.json",
    {
      config,
      schema: { operationId: "getOpenApi", summary: "This description", security: [], response: document },
    },
    async ({ caller }) => ({ ...app.swagger(), servers: [{ url: caller.base }] }),
  );
};
