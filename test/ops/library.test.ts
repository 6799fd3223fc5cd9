import { expect, onTestFinished, test } from "vitest";
import { openRepository } from "#ops/library/index";
import { capture } from "../support/captures.js";
import { scratch } from "../support/scratch.js";

async function repositoryWith(captures) {
  const repository = await openRepository(scratch(), { create: true });
  onTestFinished(() => repository.close());
  const ingest = repository.store.ingest();
  for (const each of captures) ingest.add(each);
  await ingest.flush();
  return repository;
}

test("a commit and a removal leave the index level, as their commands do", async () => {
  const repository = await repositoryWith(
    ["a", "b"].map((name) => capture(`http://a.test/${name}`, "otter")),
  );
  await repository.commit();
  expect(await repository.search("otter")).toMatchObject({ snapshot: 1, indexedSnapshot: 1, total: 2 });
  await repository.remove({ url: "http://a.test/a" });
  expect(await repository.search("otter")).toMatchObject({ snapshot: 2, indexedSnapshot: 2, total: 1 });
});

test("a dry run says what it would do, and upkeep reports its progress", async () => {
  const repository = await repositoryWith([capture("http://a.test/", "otter")]);
  await repository.commit({ index: false });
  expect(await repository.addNode(scratch())).toMatchObject({ name: "read-2", role: "read" });
  expect(await repository.drainNode("read-1", { dryRun: true })).toMatchObject({ node: "read-1", files: 1 });
  const seen = [];
  await repository.check({ onProgress: (progress) => seen.push(progress) });
  expect(seen).toEqual([{ done: 1, total: 1 }]);
});
