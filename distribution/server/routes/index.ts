import type { RouteGroup } from "../context.js";
import { analysisRoutes } from "./analyses.js";
import { cdxRoutes } from "./archives/cdx.js";
import { mementoRoutes } from "./archives/memento.js";
import { activityRoutes } from "./console/activity.js";
import { browseRoutes } from "./console/browse.js";
import { countRoutes } from "./console/count.js";
import { consoleFileRoutes } from "./console/files.js";
import { groupRoutes } from "./groups.js";
import { operationRoutes } from "./operation.js";
import { pageRoutes } from "./pages.js";
import { queryRoutes } from "./queries.js";
import { repositoryRoutes } from "./repository.js";
import { streamRoutes } from "./stream.js";

export const ROUTE_GROUPS: RouteGroup[] = [
  pageRoutes,
  queryRoutes,
  repositoryRoutes,
  analysisRoutes,
  streamRoutes,
  groupRoutes,
  cdxRoutes,
  mementoRoutes,
  operationRoutes,
  // These serve only the console that comes with them, so they may change, and /openapi.json leaves them out.
  consoleFileRoutes,
  browseRoutes,
  countRoutes,
  activityRoutes,
];
