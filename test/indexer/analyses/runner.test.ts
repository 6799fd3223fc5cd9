import { expect, test, vi } from "vitest";
import { AnalysisRunner } from "#indexer/analyses/runner";
import { indexed, page } from "../support.js";

test("a run reports progress, is shared and kept, and its errors keep their code", async () => {
  const { store, commit } = await indexed();
  await commit([page("/a", "oak"), page("/b", "elm")], { index: false });
  const [runner, snapshot] = [
    new AnalysisRunner(store, new AbortController().signal),
    await store.snapshot(),
  ];
  const onProgress = vi.fn();
  const run = () => runner.run(snapshot, "languages", { onProgress });
  const [first, second] = await Promise.all([run(), run()]);
  expect([second, await run()]).toEqual([first, first]);
  expect(onProgress.mock.calls).toEqual([[{ pages: 2 }]]);
  await expect(runner.run(snapshot, "pagerank")).rejects.toMatchObject({ code: "index_lags" });
});

test("a run that is stopped reads no further", async () => {
  const { store, commit } = await indexed();
  const pages = Array.from({ length: 100 }, (_, i) => page(`/${i}`, `n${i} ${"oak elm ".repeat(2 ** 15)}`));
  await commit(pages, { index: false });
  const stopping = new AbortController();
  const onProgress = vi.fn(() => stopping.abort(new Error("stopped")));
  const runner = new AnalysisRunner(store, stopping.signal);
  await expect(runner.run(await store.snapshot(), "duplicates", { onProgress })).rejects.toThrow("stopped");
  expect(onProgress).not.toHaveBeenCalledWith({ pages: pages.length });
});
