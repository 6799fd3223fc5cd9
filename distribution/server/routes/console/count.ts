import { type Static, Type } from "typebox";
import { parseSelection } from "../../../protocol/request.js";
import type { RouteGroup } from "../../context.js";
import { clientGone } from "../../error-responses.js";
import { leaveAsText } from "../../parameters.js";
import { Count, FilterQuery, responses } from "../schemas.js";

const Totals = Type.Object({
  snapshot: Count,
  count: Count,
  bytes: Type.Integer({ description: "Of the bodies, uncompressed" }),
});

export type TotalsJson = Static<typeof Totals>;

export const countRoutes: RouteGroup = (app, { reader, streams }) => {
  const schema = {
    hide: true,
    summary: "How many captures a stream with these filters holds, and their size",
    querystring: FilterQuery,
    response: responses("The totals", Totals),
  };
  app.get("/console/api/count", { schema, validatorCompiler: leaveAsText }, async (request, reply) => {
    const { snapshot, ...filters } = request.query;
    const selection = parseSelection(filters);
    // Without a limit, the order changes nothing and costs a sort.
    const order = selection.limit === undefined ? undefined : selection.order;
    const totals: TotalsJson = { snapshot: 0, count: 0, bytes: 0 };
    // A count reads every record, as a stream does, so it takes one of the client's streams.
    await streams.run(request.client, "count", async ({ abort }) => {
      reply.raw.on("close", () => abort.abort(clientGone()));
      const stream = reader.stream({
        ...selection,
        snapshot,
        order,
        bodies: false,
        resumable: false,
        signal: abort.signal,
      });
      for await (const { size } of stream) totals.bytes += size;
      Object.assign(totals, stream.summary);
    });
    return totals;
  });
};
