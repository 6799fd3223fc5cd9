import { Type } from "typebox";
import { MAX_HITS, MAX_LINKS, MAX_OFFSET } from "../../../page/answers.js";
import type { RouteGroup } from "../context.js";
import { Count, responses, routeWithQuery, SnapshotQuery } from "./schemas.js";

function upTo(maximum: number, description: string): Type.TOptional<Type.TInteger> {
  return Type.Optional(Type.Integer({ minimum: 0, maximum, description }));
}

const SearchQuery = Type.Object({
  q: Type.String({ description: "The query" }),
  match: Type.Optional(
    Type.Enum(["all", "any"], { description: "any reads plain text and matches any word" }),
  ),
  limit: upTo(MAX_HITS, "10 by default"),
  offset: upTo(MAX_OFFSET, "Hits to skip"),
  snippets: Type.Optional(Type.Boolean({ description: "False leaves snippets empty, which is faster" })),
  ...SnapshotQuery.properties,
});
const LinksQuery = Type.Object({
  url: Type.String(),
  direction: Type.Optional(Type.Enum(["out", "in"])),
  limit: upTo(MAX_LINKS, "By default the most"),
  offset: Type.Optional(Count),
  ...SnapshotQuery.properties,
});
const SimilarQuery = Type.Object({
  url: Type.String(),
  limit: upTo(MAX_HITS, "10 by default"),
  ...SnapshotQuery.properties,
});

const answer = {
  snapshot: Count,
  indexedSnapshot: Type.Integer({ description: "Less than snapshot while the index lags" }),
};
const ranked = { url: Type.String(), title: Type.String(), score: Type.Number(), pagerank: Type.Number() };
const Hits = Type.Object({
  ...answer,
  total: Count,
  totalIsLowerBound: Type.Boolean(),
  hits: Type.Array(
    Type.Object({
      ...ranked,
      snippet: Type.String({ description: "Plain text" }),
      highlights: Type.Array(Type.Array(Count), {
        description: "[start, end] in the snippet's UTF-16 units",
      }),
    }),
  ),
});
const Links = Type.Object({
  ...answer,
  url: Type.String(),
  total: Count,
  links: Type.Array(Type.Object({ url: Type.String(), anchor: Type.String() })),
});
const Similar = Type.Object({ ...answer, url: Type.String(), hits: Type.Array(Type.Object(ranked)) });

export const queryRoutes: RouteGroup = (app, { reader }) => {
  app.get(
    "/v1/search",
    routeWithQuery("search", "Ranked pages", SearchQuery, responses("Best first", Hits)),
    ({ query }) => reader.search(query.q, query),
  );
  app.get(
    "/v1/links",
    routeWithQuery("listLinks", "Links on or to a page", LinksQuery, responses("The links", Links)),
    ({ query }) => reader.links(query.url, query),
  );
  app.get(
    "/v1/similar",
    routeWithQuery("listSimilar", "Related pages", SimilarQuery, responses("Best first", Similar)),
    ({ query }) => reader.similar(query.url, query),
  );
};
