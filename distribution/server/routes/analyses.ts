import { Type } from "typebox";
import { MAX_ANALYSIS_ROWS } from "../../../page/report.js";
import { WebBaseError } from "../../../runtime/errors.js";
import type { RouteGroup } from "../context.js";
import { Count, responses, routeWithQuery, SnapshotQuery, text } from "./schemas.js";

/** Clients and proxies give up on a silent server after about a minute. */
const MAX_WAIT_MS = 25_000;

const Bars = Type.Array(Type.Object({ label: Type.String(), count: Count }));
const Bins = Type.Array(Type.Object({ label: Type.String(), from: Count, count: Count }));
const BowTie = Type.Object({
  core: Count,
  in: Count,
  out: Count,
  tubes: Count,
  tendrils: Count,
  disconnected: Count,
});
const Report = Type.Object({
  snapshot: Count,
  pages: Count,
  captures: Count,
  sites: Count,
  bytes: Count,
  sizes: Bins,
  statuses: Bars,
  types: Bars,
  languages: Bars,
  languageSample: Type.Number({ description: "The share of pages that languages was estimated from" }),
  ages: Bins,
  captureAges: Bins,
  duplicates: Type.Object({ clusters: Count, pages: Count }),
  topSites: Type.Array(Type.Object({ site: Type.String(), pages: Count, bytes: Count })),
  links: Type.Object(
    { count: Count, inDegrees: Bins, outDegrees: Bins, strongComponents: Count, bowTie: BowTie },
    { nullable: true, description: "Null while the snapshot is not indexed" },
  ),
});
const AnalysisName = Type.Object({ name: Type.String() });
const AnalysisQuery = Type.Object({
  ...SnapshotQuery.properties,
  q: text("The query, for an analysis that takes one"),
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: MAX_ANALYSIS_ROWS })),
});
const Rows = Type.Object({
  snapshot: Count,
  rows: Type.Array(Type.Object({}, { additionalProperties: true })),
});

/** A run that takes too long goes on, and a later request joins it or finds its result. */
function withDeadline<T>(run: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const late = new WebBaseError(
      "unavailable",
      "analysis_running",
      "the analysis is still running; ask again",
    );
    const timer = setTimeout(reject, MAX_WAIT_MS, late);
    run.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export const analysisRoutes: RouteGroup = (app, { reader }) => {
  app.get(
    "/v1/report",
    routeWithQuery(
      "getReport",
      "A picture of the collection",
      SnapshotQuery,
      responses("Counts and charts", Report),
    ),
    ({ query }) => withDeadline(reader.report({ snapshot: query.snapshot })),
  );
  app.get(
    "/v1/analyses/:name",
    {
      schema: {
        operationId: "analyze",
        summary: "Run an analysis, such as hits, duplicates, sites, pagerank or languages",
        params: AnalysisName,
        querystring: AnalysisQuery,
        response: responses("Its rows", Rows),
      },
    },
    ({ params, query: { snapshot, q, limit } }) =>
      withDeadline(reader.analyze(params.name, { snapshot, query: q, limit })),
  );
};
