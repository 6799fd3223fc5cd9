import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { PRIVATE_LIMITS, RateLimiter } from "#distribution/server/access/rate-limiter";
import { Metrics } from "#distribution/server/metrics";
import { OpenStreams } from "#distribution/server/streams/open-streams";
import { served } from "../support/served";

test("only four streams go on in each turn of the event loop, so that lookups get theirs", async () => {
  const { store } = await served([]);
  const streams = new OpenStreams(store, { isRevoked: async () => false }, new Metrics(store), { info() {} });
  const client = { key: "a", name: "a", limiter: new RateLimiter(PRIVATE_LIMITS) };
  let resumed = 0;
  for (let i = 0; i < 10; i++)
    streams.run(client, "http", ({ sent }) => sent(1, 1).then(() => void resumed++));
  const byTurn = [];
  for (let turn = 0; turn < 3; turn++) byTurn.push(await nextTurn().then(() => resumed));
  await streams.drain();
  expect(byTurn).toEqual([4, 8, 10]);
});
