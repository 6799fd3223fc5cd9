import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { type ErrorKind, WebBaseError } from "../../runtime/errors.js";
import { runTask, type TaskName, Tasks } from "./tasks.js";

const MAX_THREADS = 4;
/** Parsing makes much short-lived garbage, which a large young generation collects for almost nothing. */
const YOUNG_GENERATION_MB = 48;
/** Far more than a thread needs. Under a limit of 2 GB or more, V8 lets garbage grow to three times what is alive. */
const OLD_GENERATION_MB = 1500;

export interface Request {
  id: number;
  name: TaskName;
  args: unknown[];
}

export interface Reply {
  id: number;
  result?: unknown;
  failure?: { kind: ErrorKind; code: string; message: string };
}

/** Someone who does `Tasks`: a worker thread, or this thread where starting one would cost more than the work. */
export interface Hand {
  call<Name extends TaskName>(
    name: Name,
    ...args: Parameters<Tasks[Name]>
  ): Promise<Awaited<ReturnType<Tasks[Name]>>>;
  /** Waits for what it was given. */
  close(): Promise<void>;
}

function inThisThread(): Hand {
  const tasks = new Tasks();
  return { call: (name, ...args) => runTask(tasks, name, args) as Promise<never>, close: async () => {} };
}

function inWorkerThread(): Hand {
  const worker = new Worker(new URL("./thread.js", import.meta.url), {
    execArgv: [],
    resourceLimits: {
      maxYoungGenerationSizeMb: YOUNG_GENERATION_MB,
      maxOldGenerationSizeMb: OLD_GENERATION_MB,
    },
  });
  const waiting = new Map<number, { settle(reply: Reply): void; settled: Promise<Reply> }>();
  let nextId = 0;
  let death: Reply["failure"];
  worker.on("message", (reply: Reply) => waiting.get(reply.id)?.settle(reply));
  worker.on("error", ({ message }) => {
    death = { kind: "failed", code: "index_failed", message: `an indexing thread failed: ${message}` };
    for (const [id, { settle }] of waiting) settle({ id, failure: death });
  });
  return {
    async call(name, ...args): Promise<never> {
      const id = nextId++;
      let settle: (reply: Reply) => void = () => {};
      const settled = new Promise<Reply>((resolve) => {
        settle = resolve;
      });
      waiting.set(id, { settle, settled });
      if (death === undefined) worker.postMessage({ id, name, args } satisfies Request);
      else settle({ id, failure: death });
      const { result, failure } = await settled;
      waiting.delete(id);
      if (failure !== undefined) throw new WebBaseError(failure.kind, failure.code, failure.message);
      return result as never;
    },
    async close() {
      await Promise.all([...waiting.values()].map(({ settled }) => settled));
      await worker.terminate();
    },
  };
}

/** Lends `work` its hands: worker threads if the work is large, at most `wanted` of them. */
export async function withCrew<T>(
  large: boolean,
  work: (crew: Hand[]) => Promise<T>,
  wanted = MAX_THREADS,
): Promise<T> {
  const threads = Math.min(wanted, availableParallelism());
  const crew = large ? Array.from({ length: threads }, inWorkerThread) : [inThisThread()];
  try {
    return await work(crew);
  } finally {
    await Promise.all(crew.map((hand) => hand.close()));
  }
}
