// Loads handler modules, and names the handler in whatever it throws.
import { statSync } from "node:fs";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import { errorMessage, usageError, WebBaseError } from "../../runtime/errors.js";
import type { Handler } from "../protocol/handler.js";

export interface LoadedHandler {
  path: string;
  handler: Handler;
}

/** "boom (count.js:12)": the message, and the handler's own line if the stack has it. */
export function describeThrown(path: string, error: unknown): string {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  const line = /^:(\d+)/.exec(stack.split(basename(path))[1] ?? "")?.[1];
  return errorMessage(error) + (line === undefined ? "" : ` (${basename(path)}:${line})`);
}

export function handlerError(message: string): WebBaseError {
  return new WebBaseError("failed", "handler_failed", message);
}

/** `path` is absolute. The default export may be the handler, a class of it, or just its `process`. */
export async function loadHandler(path: string): Promise<LoadedHandler> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw usageError(
      "invalid_handler",
      `there is no handler at ${path}; give the path of a JavaScript module`,
    );
  }
  const module = await import(pathToFileURL(path).href).catch((error) => {
    throw usageError("invalid_handler", `cannot load ${path}: ${describeThrown(path, error)}`);
  });
  // CommonJS that was compiled from a module has its default export one level down.
  const exported = module.default?.default ?? module.default ?? module;
  let handler = exported;
  if (typeof exported === "function")
    handler = exported.prototype?.process ? new exported() : { process: exported };
  if (typeof handler.process === "function") return { path, handler };
  throw usageError(
    "invalid_handler",
    `${path} is not a handler; its default export needs a process(page) method`,
  );
}

/** Calls any method but `process`, if the handler has it. */
export async function callHandler(
  { path, handler }: LoadedHandler,
  method: "init" | "save" | "merge" | "finish",
  argument?: unknown,
): Promise<unknown> {
  try {
    return await handler[method]?.(argument as never);
  } catch (error) {
    throw handlerError(`${method}() of ${basename(path)} failed: ${describeThrown(path, error)}`);
  }
}
