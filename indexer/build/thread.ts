// The entry point of a build's worker thread.
import { parentPort } from "node:worker_threads";
import { errorMessage, WebBaseError } from "../../runtime/errors.js";
import type { Reply, Request } from "./crew.js";
import { runTask, Tasks } from "./tasks.js";

const tasks = new Tasks();

async function answer({ id, name, args }: Request): Promise<Reply> {
  try {
    return { id, result: await runTask(tasks, name, args) };
  } catch (error) {
    const { kind, code } =
      error instanceof WebBaseError ? error : { kind: "failed" as const, code: "index_failed" };
    return { id, failure: { kind, code, message: errorMessage(error) } };
  }
}

parentPort?.on("message", async (request: Request) => parentPort?.postMessage(await answer(request)));
