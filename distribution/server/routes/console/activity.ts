// What is going on now: the crawl, and this server's streams.
import { type Static, Type } from "typebox";
import { describeOutcome, isFailure, OUTCOMES, type Outcome } from "../../../../crawler/outcome.js";
import { type CrawlStatus, readCrawlStatus } from "../../../../crawler/run/status.js";
import type { RouteGroup } from "../../context.js";
import { Count, responses } from "../schemas.js";

/** With `isFailure`, the outcomes of a URL that was wanted and could not be had. */
const MISSES: readonly Outcome[] = [
  "not-found",
  "soft-404",
  "redirect-loop",
  "dns-failed",
  "private-address",
  "robots-unreachable",
  "site-postponed",
];

const Time = Type.String({ description: "ISO 8601" });
const Crawl = Type.Object(
  {
    state: Type.Enum(["running", "finished", "limit", "interrupted", "failed"]),
    startedAt: Time,
    updatedAt: Time,
    requests: Count,
    pages: Count,
    bytes: Count,
    queued: Count,
    sites: Type.Integer({ description: "Those under way" }),
    rates: Type.Array(Type.Number(), { description: "Pages a second, every two seconds, oldest first" }),
    outcomes: Type.Array(
      Type.Object({
        outcome: Type.String(),
        meaning: Type.String(),
        failure: Type.Boolean(),
        count: Type.Integer(),
      }),
      { description: "The commonest first" },
    ),
    problems: Type.Array(Type.Object({ site: Type.String(), reason: Type.String() }), {
      description: "The first few sites that could not be crawled",
    }),
  },
  { nullable: true, description: "Null if there has been none" },
);
const Stream = Type.Object({
  client: Type.Optional(Type.String({ description: "Shown to itself, and a token's name to other tokens" })),
  transport: Type.String(),
  startedAt: Time,
  pages: Count,
  bytes: Count,
});

export type CrawlJson = Static<typeof Crawl>;
export type StreamJson = Static<typeof Stream>;

function crawlJson({ startedAt, updatedAt, outcomes, problems, ...totals }: CrawlStatus): CrawlJson {
  const counts = (Object.entries(outcomes) as [Outcome, number][]).sort(([, a], [, b]) => b - a);
  return {
    ...totals,
    startedAt: new Date(startedAt).toISOString(),
    updatedAt: new Date(updatedAt).toISOString(),
    outcomes: counts.map(([outcome, count]) => ({
      outcome,
      meaning: OUTCOMES[outcome] ?? "",
      failure: isFailure(outcome) || MISSES.includes(outcome),
      count,
    })),
    problems: problems.map((problem) => ({ site: problem.site, reason: describeOutcome(problem) })),
  };
}

export const activityRoutes: RouteGroup = (app, { reader, streams }) => {
  // The console names its snapshot in every request.
  const config = { alsoTakes: ["snapshot"] };
  app.get(
    "/console/api/crawl",
    {
      config,
      schema: {
        hide: true,
        summary: "The running crawl or recrawl, or else the last one",
        response: responses("Its progress", Type.Object({ crawl: Crawl })),
      },
    },
    async () => {
      const status = await readCrawlStatus(reader.store);
      return { crawl: status === undefined ? null : crawlJson(status) };
    },
  );
  app.get(
    "/console/api/streams",
    {
      config,
      schema: {
        hide: true,
        summary: "The streams that are open on this server",
        response: responses("Oldest first", Type.Object({ streams: Type.Array(Stream) })),
      },
    },
    async ({ client: viewer }) => ({
      streams: streams.list().map(
        ({ client, startedAt, totals }): StreamJson => ({
          ...totals,
          client: client.key === viewer.key || (client.hasToken && viewer.hasToken) ? client.name : undefined,
          startedAt: new Date(startedAt).toISOString(),
        }),
      ),
    }),
  );
};
