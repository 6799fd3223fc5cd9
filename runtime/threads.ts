// Worker threads whose methods are called like local ones. Every thread that the product starts, other
// than zstd's, uses this. Threads hold state between calls and call back, so the messages are birpc's
// remote procedure calls and not the stateless tasks of a library such as piscina.
import { type MessagePort, parentPort, Worker, type WorkerOptions } from "node:worker_threads";
import { type BirpcReturn, createBirpc } from "birpc";
import { type ErrorKind, errorMessage, WebBaseError } from "./errors.js";

type Method = (...args: never[]) => unknown;
type MethodName<Api> = { [Name in keyof Api]: Api[Name] extends Method ? Name : never }[keyof Api] & string;
type Arguments<Api, Name extends keyof Api> = Api[Name] extends (...args: infer Given) => unknown
  ? Given
  : never;
type Result<Api, Name extends keyof Api> = Api[Name] extends Method ? Awaited<ReturnType<Api[Name]>> : never;

/** Calls the methods of an object in another thread. Arguments and results must be plain data. */
export interface Caller<Api> {
  /** Calls start in the order in which they are made. A `WebBaseError` keeps its kind and code. */
  call<Name extends MethodName<Api>>(name: Name, ...args: Arguments<Api, Name>): Promise<Result<Api, Name>>;
  /** The same without an answer: the method's result and errors are dropped. */
  notify<Name extends MethodName<Api>>(name: Name, ...args: Arguments<Api, Name>): void;
}

/** An error as plain data, since cloning an error drops its own fields. */
interface SentError {
  message: string;
  stack: string | undefined;
  expected: { kind: ErrorKind; code: string } | undefined;
}

function toSent(error: unknown): SentError {
  const expected = error instanceof WebBaseError ? { kind: error.kind, code: error.code } : undefined;
  return { message: errorMessage(error), stack: (error as Error).stack, expected };
}

function fromSent({ message, stack, expected }: SentError): Error {
  const error = expected ? new WebBaseError(expected.kind, expected.code, message) : new Error(message);
  return Object.assign(error, { stack });
}

type Rpc = BirpcReturn<Record<string, (...args: unknown[]) => never>, object, false>;

function connect(port: MessagePort | Worker, methods: object): Rpc {
  // `e` is the field in which birpc carries an error.
  return createBirpc(methods, {
    post: (message) => port.postMessage(message),
    on: (listener) => void port.on("message", listener),
    serialize: (message) => (message.e ? { ...message, e: toSent(message.e) } : message),
    deserialize: (message) => (message.e ? { ...message, e: fromSent(message.e) } : message),
    onGeneralError: (_, method) => method !== undefined, // A result that cannot be cloned fails its call.
    bind: "functions",
    proxify: false,
    timeout: -1,
  });
}

/** In a thread's entry file: answers the owner's calls with `methods`. The result calls the owner's `callbacks`. */
export function serveOwner<Callbacks = object>(methods: object): Caller<Callbacks> {
  const rpc = connect(parentPort as MessagePort, methods);
  return {
    call: (name, ...args) => rpc.$call(name, ...args),
    notify: (name, ...args) => void rpc.$callEvent(name, ...args),
  };
}

export interface ThreadOptions extends Pick<WorkerOptions, "workerData" | "resourceLimits" | "execArgv"> {
  /** What the thread may call, through the result of `serveOwner`. */
  callbacks?: object;
  /** Makes the error for a failure that is no `WebBaseError`: a bug in a call or, if `ended`, the thread's death. */
  explain?(cause: Error, ended: boolean): Error;
}

/** The owner's side of a worker thread. Once the thread has died, every call fails with the cause. */
export class WorkerThread<Api> implements Caller<Api> {
  readonly #worker: Worker;
  readonly #rpc: Rpc;
  readonly #explain: NonNullable<ThreadOptions["explain"]>;
  readonly #pending = new Set<Promise<unknown>>();
  #death: Error | undefined;

  constructor(entry: URL, { callbacks = {}, explain = (cause) => cause, ...options }: ThreadOptions = {}) {
    // By default the host's flags are left out: some, such as --input-type, stop a thread that starts from a file.
    this.#worker = new Worker(entry, { execArgv: [], ...options });
    this.#rpc = connect(this.#worker, callbacks);
    this.#explain = explain;
    this.#worker.on("error", (error) => this.#died(error));
    this.#worker.on("exit", (status) => this.#died(new Error(`it exited with status ${status}`)));
  }

  /** The number of calls that have not been answered. */
  get load(): number {
    return this.#pending.size;
  }

  async call<Name extends MethodName<Api>>(
    name: Name,
    ...args: Arguments<Api, Name>
  ): Promise<Result<Api, Name>> {
    if (this.#death !== undefined) throw this.#death;
    const answer = this.#rpc.$call(name, ...args);
    this.#pending.add(answer);
    try {
      return await answer;
    } catch (error) {
      throw error instanceof WebBaseError || error === this.#death
        ? error
        : this.#explain(error as Error, false);
    } finally {
      this.#pending.delete(answer);
    }
  }

  notify<Name extends MethodName<Api>>(name: Name, ...args: Arguments<Api, Name>): void {
    void this.#rpc.$callEvent(name, ...args);
  }

  /** Waits for the calls under way, then ends the thread. */
  async close(): Promise<void> {
    await Promise.allSettled(this.#pending);
    await this.terminate();
  }

  /** Ends the thread at once. Calls under way fail. */
  async terminate(): Promise<void> {
    await this.#worker.terminate();
  }

  #died(cause: unknown): void {
    this.#death ??= this.#explain(cause instanceof Error ? cause : new Error(String(cause)), true);
    this.#rpc.$rejectPendingCalls(({ reject }) => reject(this.#death));
  }
}

/** Threads that run the same entry file. */
export class WorkerPool<Api> {
  readonly threads: readonly WorkerThread<Api>[];
  #turn = 0;

  constructor(size: number, start: (index: number) => WorkerThread<Api>) {
    this.threads = Array.from({ length: size }, (_, index) => start(index));
  }

  /** The thread with the fewest unanswered calls. Equally idle threads take turns. */
  idlest(): WorkerThread<Api> {
    const least = Math.min(...this.threads.map(({ load }) => load));
    const idle = this.threads.filter(({ load }) => load === least);
    return idle[this.#turn++ % idle.length];
  }

  /** Makes the same call on every thread. */
  callAll<Name extends MethodName<Api>>(
    name: Name,
    ...args: Arguments<Api, Name>
  ): Promise<Result<Api, Name>[]> {
    return Promise.all(this.threads.map((thread) => thread.call(name, ...args)));
  }

  async close(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.close()));
  }

  async terminate(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.terminate()));
  }
}
