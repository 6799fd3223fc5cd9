import type { RouteGroup } from "../context.js";
import { activityRoutes } from "./activity.js";
import { analysisRoutes } from "./analyses.js";
import { archiveRoutes } from "./archive.js";
import { consoleRoutes } from "./console.js";
import { countRoutes } from "./count.js";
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
  countRoutes,
  groupRoutes,
  archiveRoutes,
  activityRoutes,
  operationRoutes,
  consoleRoutes,
];
