/**
 * What the caller should do about an error:
 * - `usage`: change the request.
 * - `not-found`: what it names does not exist.
 * - `damage`: stored or received bytes are wrong; repair or replace them.
 * - `unavailable`: try again later.
 * - `failed`: the operator has to remove the cause.
 */
export type ErrorKind = "usage" | "not-found" | "damage" | "unavailable" | "failed";

/** An expected failure. Its message is one line that names the cause and, where there is one, the remedy. */
export class WebBaseError extends Error {
  override readonly name = "WebBaseError";

  constructor(
    readonly kind: ErrorKind,
    /** Stable, in snake case: programs may switch on it. */
    readonly code: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function usageError(code: string, message: string): WebBaseError {
  return new WebBaseError("usage", code, message);
}

/** The `code` of one of our errors or of a system error. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message || (errorCode(error) ?? error.name) : String(error);
}

export function isDamage(error: unknown): error is WebBaseError {
  return error instanceof WebBaseError && error.kind === "damage";
}

/** Quotes input for a message, shortened so that the message stays one readable line. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}...` : text);
}

/** For a promise that is queued before anyone awaits it: its failure must not count as unhandled meanwhile. */
export function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
