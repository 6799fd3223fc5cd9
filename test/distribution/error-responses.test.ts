import { expect, test } from "vitest";
import { logFailure } from "#distribution/server/error-responses";
import { WebBaseError } from "#runtime/errors";

test.each([
  ["unavailable", "analysis_running", "debug"],
  ["unavailable", "connection_lost", "debug"],
  ["unavailable", "node_unavailable", "error"],
  ["damage", "damaged_block", "error"],
  ["usage", "unauthorized", "info"],
  ["not-found", "page_not_found", "debug"],
])("a failure of kind %s with code %s is logged at level %s", (kind, code, level) => {
  const logged = [];
  const log = Object.fromEntries(["debug", "info", "error"].map((name) => [name, () => logged.push(name)]));
  logFailure(log, new WebBaseError(kind, code, "why"), {}, "request failed");
  expect(logged).toEqual([level]);
});
