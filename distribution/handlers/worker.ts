// A worker thread: it inflates blocks and gives their pages to its own copy of each handler.
import { basename } from "node:path";
import { deserialize, serialize } from "node:v8";
import { parentPort, workerData } from "node:worker_threads";
import { Block } from "../../page/block.js";
import { Page } from "../../page/page.js";
import { errorMessage, WebBaseError } from "../../runtime/errors.js";
import type { Failure } from "../protocol/group.js";
import { toProblem } from "../protocol/problem.js";
import { callHandler, describeThrown, handlerError, type LoadedHandler, loadHandler } from "./modules.js";

/** One worker's saved states, by handler, in V8's serialisation. */
export type States = Uint8Array[];

export interface WorkerData {
  paths: readonly string[];
  stopOnError: boolean;
  /** Shared: which page of its task the worker is on, so that a crash can name it. */
  current: Int32Array;
}

export interface Abilities {
  save: boolean;
  merge: boolean;
}

const { paths, stopOnError, current } = workerData as WorkerData;
const handlers: LoadedHandler[] = [];
let held: { block: Block; bodies: Buffer[] } | undefined;

async function load(): Promise<void> {
  for (const path of paths) handlers.push(await loadHandler(path));
}

const TASKS = {
  async start(states: States | undefined): Promise<Abilities[]> {
    await load();
    for (const [i, each] of handlers.entries())
      await callHandler(each, "init", states && deserialize(states[i]));
    return handlers.map(({ handler }) => ({
      save: handler.save !== undefined,
      merge: handler.merge !== undefined,
    }));
  },

  /** Without `bytes`, the pages are in the same block as the last ones. */
  async process(task: { bytes?: Uint8Array; indexes: number[]; ranks?: number[] }): Promise<Failure[]> {
    const block = task.bytes && new Block(task.bytes);
    if (block !== undefined) held = { block, bodies: block.bodies() };
    const failures: Failure[] = [];
    for (const [i, index] of task.indexes.entries()) {
      if (held === undefined) throw new Error("no block was sent");
      current[0] = i;
      const page = new Page(held.block.records[index], held.bodies[index], task.ranks?.[i]);
      for (const { path, handler } of handlers) {
        try {
          await handler.process(page);
        } catch (thrown) {
          const error = `${basename(path)} failed on ${page.url}: ${describeThrown(path, thrown)}`;
          if (stopOnError) throw handlerError(`${error}; fix it, or go on with --on-error skip`);
          failures.push({ url: page.url, error });
        }
      }
    }
    return failures;
  },

  async save(): Promise<States> {
    const states: States = [];
    for (const each of handlers) {
      const state = await callHandler(each, "save");
      try {
        states.push(serialize(state));
      } catch (error) {
        throw handlerError(
          `save() of ${basename(each.path)} gave more than plain data: ${errorMessage(error)}`,
        );
      }
    }
    return states;
  },

  /** Finishes the handlers that cannot merge. */
  async finish(): Promise<unknown[]> {
    const results = [];
    for (const each of handlers) results.push(merges(each) ? undefined : await callHandler(each, "finish"));
    return results;
  },

  /** In a new thread, in place of `start`: merges and finishes the handlers that can. */
  async merge(workers: States[]): Promise<unknown[]> {
    await load();
    const results = [];
    for (const [i, each] of handlers.entries()) {
      results.push(
        merges(each)
          ? await mergeAndFinish(
              each,
              workers.map((states) => deserialize(states[i])),
            )
          : undefined,
      );
    }
    return results;
  },
};

export type Tasks = typeof TASKS;

function merges({ handler }: LoadedHandler): boolean {
  return handler.merge !== undefined && handler.save !== undefined;
}

async function mergeAndFinish(handler: LoadedHandler, states: unknown[]): Promise<unknown> {
  await callHandler(handler, "init");
  const merged = await callHandler(handler, "merge", states);
  if (merged !== undefined) await callHandler(handler, "init", merged);
  return callHandler(handler, "finish");
}

/** A thread's output goes through the main thread. Waiting for it bounds it, and loses none at the end. */
async function flushOutput(): Promise<void> {
  for (const output of [process.stdout, process.stderr]) {
    if (output.writableLength > 0) await new Promise((resolve) => output.write("", resolve));
  }
}

/** False once a task has failed: the state is then not to be trusted, so nothing more is done. */
async function perform(name: keyof Tasks, argument: never): Promise<boolean> {
  try {
    const result = await TASKS[name](argument).finally(flushOutput);
    parentPort?.postMessage({ result });
    return true;
  } catch (error) {
    parentPort?.postMessage({
      problem: toProblem(error instanceof WebBaseError ? error : handlerError(errorMessage(error))),
    });
    return false;
  }
}

let healthy = Promise.resolve(true);
parentPort?.on("message", ({ name, argument }) => {
  healthy = healthy.then((ok) => ok && perform(name, argument as never));
});
