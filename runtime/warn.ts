import { errorMessage } from "./errors.js";

/**
 * Reports a failure as a process warning, which Node prints on stderr. It is for places where
 * throwing would hide an earlier error, or fail work that has already taken effect.
 */
export function warn(error: unknown): void {
  process.emitWarning(errorMessage(error), "WebBaseWarning");
}
