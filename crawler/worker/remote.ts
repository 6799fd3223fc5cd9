// A dispenser across a thread boundary.
import type { MessagePort } from "node:worker_threads";
import { type ErrorKind, errorMessage, WebBaseError } from "../../runtime/errors.js";
import type { Checkpoint, Dispenser } from "../dispenser/dispenser.js";

/** An error as it crosses threads, where only plain data keeps its fields. */
export interface SentError {
  message: string;
  stack?: string;
  expected?: { kind: ErrorKind; code: string };
}

interface Call {
  /** Absent when no answer is wanted. */
  id?: number;
  method: keyof Dispenser;
  args: unknown[];
}

interface Answer {
  id: number;
  value?: unknown;
  error?: SentError;
}

export function sendable(error: unknown): SentError {
  const expected = error instanceof WebBaseError ? { kind: error.kind, code: error.code } : undefined;
  return { message: errorMessage(error), stack: (error as Error | undefined)?.stack, expected };
}

export function received({ message, stack, expected }: SentError): Error {
  const error =
    expected === undefined ? new Error(message) : new WebBaseError(expected.kind, expected.code, message);
  return Object.assign(error, { stack });
}

const ALREADY_FLUSHED = { flush: async (): Promise<void> => {} };

/** Answers the calls that `remoteDispenser` makes on the other end of the port. */
export function serveDispenser(port: MessagePort, dispenser: Dispenser): void {
  port.on("message", async ({ id, method, args }: Call) => {
    try {
      const value: unknown = await (method === "checkpoint"
        ? dispenser.checkpoint(args[0] as Checkpoint, ALREADY_FLUSHED)
        : Reflect.apply(dispenser[method], dispenser, args));
      if (id !== undefined) port.postMessage({ id, value } satisfies Answer);
    } catch (error) {
      if (id !== undefined) port.postMessage({ id, error: sendable(error) } satisfies Answer);
    }
  });
}

export function remoteDispenser(port: MessagePort): Dispenser {
  const waiting = new Map<number, (answer: Answer) => void>();
  let lastId = 0;
  port.on("message", (answer: Answer) => {
    waiting.get(answer.id)?.(answer);
    waiting.delete(answer.id);
  });
  const tell = (method: keyof Dispenser, ...args: unknown[]): void =>
    port.postMessage({ method, args } satisfies Call);
  const ask = <T>(method: keyof Dispenser, ...args: unknown[]): Promise<T> =>
    new Promise((resolve, reject) => {
      waiting.set(++lastId, ({ value, error }) =>
        error === undefined ? resolve(value as T) : reject(received(error)),
      );
      port.postMessage({ id: lastId, method, args } satisfies Call);
    });
  return {
    next: () => ask("next"),
    checkpoint: async (checkpoint, pages) => {
      await pages.flush();
      await ask("checkpoint", checkpoint);
    },
    resolve: (host) => ask("resolve", host),
    claim: (signature, site) => ask("claim", signature, site),
    enter: (lanes) => ask("enter", lanes),
    leave: (lanes) => tell("leave", lanes),
    reserve: () => ask("reserve"),
    settle: (used) => tell("settle", used),
    abandon: () => tell("abandon"),
  };
}
