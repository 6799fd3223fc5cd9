import { Type } from "typebox";
import type { RouteGroup } from "../context.js";
import { Count, mediaResponses, responses } from "./schemas.js";

const Health = Type.Object({ status: Type.Literal("ok"), snapshot: Count });

export const monitoringRoutes: RouteGroup = (app, { reader, metrics }) => {
  const config = { access: "open" } as const;

  app.get(
    "/healthz",
    {
      config,
      schema: {
        summary: "Whether the server can read its repository",
        security: [],
        response: responses("It can", Health),
      },
    },
    async () => ({ status: "ok", snapshot: (await reader.store.snapshot()).number }),
  );
  app.get(
    "/metrics",
    {
      schema: {
        summary: "Metrics for Prometheus",
        response: mediaResponses("The text format", { "text/plain": Type.String() }),
      },
    },
    async (_, reply) => reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );
  const document = responses("OpenAPI 3", Type.Object({}, { additionalProperties: true }));
  app.get(
    "/openapi.json",
    { config, schema: { summary: "This description", security: [], response: document } },
    async () => app.swagger(),
  );
};
