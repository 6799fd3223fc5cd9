import { join } from "node:path";
import { expect, test } from "vitest";
import { withWorkers } from "#indexer/build/worker";
import { scratch } from "../../support/scratch.js";

test("a failure on a thread is index_failed, unless it has a code of its own", async () => {
  const directory = scratch();
  const missing = join(directory, "missing");
  await withWorkers(1, async ([worker]) => {
    const write = (name, source) =>
      worker.call("writeFile", "text", join(directory, name), { sources: [source], documents: 1 });
    await expect(write("a", { run: { path: missing } })).rejects.toMatchObject({ code: "index_failed" });
    await expect(write("b", { shard: { text: missing } })).rejects.toMatchObject({ code: "damaged_index" });
  });
});
