// A worker thread: it inflates blocks and gives their pages to its own copy of each handler.
import { basename } from "node:path";
import { deserialize, serialize } from "node:v8";
import { workerData } from "node:worker_threads";
import { Block } from "../../page/block.js";
import { Page } from "../../page/page.js";
import { errorMessage } from "../../runtime/errors.js";
import { serveOwner } from "../../runtime/threads.js";
import type { PageFailure } from "../protocol/group.js";
import {
  callHandler,
  describeThrown,
  handlerError,
  type LoadedHandler,
  loadHandler,
} from "./handler-module.js";

/** One worker's saved states, by handler, in V8's serialisation. */
export type HandlerStates = Uint8Array[];

export interface WorkerData {
  paths: readonly string[];
  stopOnError: boolean;
  /** Shared memory from which a crash is traced to its page: the `process` calls completed, then the pages completed in the next. */
  progress: Int32Array;
}

/** Which of the optional methods a handler has. */
export interface HandlerMethods {
  save: boolean;
  merge: boolean;
}

const { paths, stopOnError, progress } = workerData as WorkerData;
const handlers: LoadedHandler[] = [];
let current: { block: Block; bodies: Buffer[] } | undefined;

async function load(): Promise<void> {
  for (const path of paths) handlers.push(await loadHandler(path));
}

async function start(states: HandlerStates | undefined): Promise<HandlerMethods[]> {
  await load();
  for (const [i, each] of handlers.entries())
    await callHandler(each, "init", states && deserialize(states[i]));
  return handlers.map(({ handler }) => ({
    save: handler.save !== undefined,
    merge: handler.merge !== undefined,
  }));
}

/** Without `bytes`, the pages are in the same block as the last ones. */
async function processPages(task: {
  bytes?: Uint8Array;
  indexes: number[];
  ranks?: number[];
}): Promise<PageFailure[]> {
  const block = task.bytes && new Block(task.bytes);
  if (block !== undefined) current = { block, bodies: block.bodies() };
  const failures: PageFailure[] = [];
  for (const [i, index] of task.indexes.entries()) {
    if (current === undefined) throw new Error("no block was sent");
    progress[1] = i;
    const page = new Page(current.block.records[index], current.bodies[index], task.ranks?.[i]);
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
  progress[1] = 0;
  progress[0]++;
  return failures;
}

async function save(): Promise<HandlerStates> {
  const states: HandlerStates = [];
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
}

/** Finishes the handlers that cannot merge. */
async function finish(): Promise<unknown[]> {
  const results = [];
  for (const each of handlers) results.push(canMerge(each) ? undefined : await callHandler(each, "finish"));
  return results;
}

/** In a new thread, in place of `start`: canMerge and finishes the handlers that can. */
async function merge(workers: HandlerStates[]): Promise<unknown[]> {
  await load();
  const results = [];
  for (const [i, each] of handlers.entries()) {
    const saved = workers.map((states) => states[i]);
    results.push(canMerge(each) ? await mergeAndFinish(each, saved) : undefined);
  }
  return results;
}

function canMerge({ handler }: LoadedHandler): boolean {
  return handler.merge !== undefined && handler.save !== undefined;
}

async function mergeAndFinish(handler: LoadedHandler, saved: Uint8Array[]): Promise<unknown> {
  const states = saved.map((bytes) => deserialize(bytes));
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

let lastTask: Promise<unknown> = Promise.resolve();

/**
 * Makes a method wait for the calls before it. Once one has failed, the handlers' state cannot be
 * trusted, so each later call fails with the same error and does not run.
 */
function queued<Args extends unknown[], Result>(
  task: (...args: Args) => Promise<Result>,
): (...args: Args) => Promise<Result> {
  return (...args) => {
    const result = lastTask.then(() => task(...args).finally(flushOutput));
    lastTask = result;
    return result;
  };
}

const api = {
  start: queued(start),
  process: queued(processPages),
  save: queued(save),
  finish: queued(finish),
  merge: queued(merge),
};

export type HandlerWorkerApi = typeof api;

serveOwner(api);
