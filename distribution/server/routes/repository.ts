import { Type } from "typebox";
import type { RouteGroup } from "../context.js";
import { Count, responses, routeWithQuery, SnapshotQuery } from "./schemas.js";

const Status = Type.Object({
  snapshot: Count,
  pages: Count,
  captures: Count,
  sites: Count,
  storedBytes: Count,
  indexBytes: Count,
  pendingCaptures: Count,
});
const Sites = Type.Object({
  sites: Type.Array(Type.Object({ site: Type.String(), pages: Count, captures: Count, bytes: Count })),
});
const Snapshots = Type.Object({
  snapshots: Type.Array(
    Type.Object({
      number: Count,
      createdAt: Type.String(),
      reason: Type.String(),
      pages: Count,
      captures: Count,
      tags: Type.Array(Type.String()),
      pinnedUntil: Type.String({ nullable: true }),
    }),
  ),
});
const Nodes = Type.Object({
  nodes: Type.Array(
    Type.Object({
      name: Type.String(),
      role: Type.String(),
      location: Type.String(),
      state: Type.String(),
      files: Count,
      bytes: Count,
      freeBytes: Type.Integer({ nullable: true }),
      pages: Count,
      fragmentation: Type.Number(),
    }),
  ),
});

export const repositoryRoutes: RouteGroup = (app, { reader }) => {
  app.get(
    "/v1/status",
    routeWithQuery("getStatus", "Counts and sizes", SnapshotQuery, responses("The status", Status)),
    ({ query }) => reader.status(query),
  );
  app.get(
    "/v1/sites",
    routeWithQuery("listSites", "Every site", SnapshotQuery, responses("By name", Sites)),
    async ({ query }) => ({ sites: await reader.sites(query) }),
  );
  app.get(
    "/v1/snapshots",
    routeWithQuery(
      "listSnapshots",
      "The kept snapshots, or the one named",
      SnapshotQuery,
      responses("Oldest first", Snapshots),
    ),
    async ({ query }) => ({ snapshots: await reader.snapshots(query) }),
  );
  app.get(
    "/v1/nodes",
    routeWithQuery(
      "listNodes",
      "The storage nodes",
      SnapshotQuery,
      responses("Their state and space", Nodes),
    ),
    async ({ query }) => ({ nodes: await reader.nodes(query) }),
  );
};
