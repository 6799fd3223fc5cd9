// A server that reports its memory after a full collection whenever its parent asks. It needs --expose-gc.
import { setTimeout as sleep } from "node:timers/promises";
import { writeHeapSnapshot } from "node:v8";
import { openRepository } from "../../library/index.js";

const repository = await openRepository(process.argv[2]);
const server = await repository.serve({ port: 0 });
process.send?.(server.url);

process.on("message", async (snapshotPath: string) => {
  // Buffers are freed some time after the collection that finds them unused.
  for (let round = 0; round < 3; round++) {
    globalThis.gc?.();
    await sleep(100);
  }
  const usage = process.memoryUsage();
  if (snapshotPath !== "") writeHeapSnapshot(snapshotPath);
  process.send?.(usage);
});
