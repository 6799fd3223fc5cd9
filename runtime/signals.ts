import { setMaxListeners } from "node:events";

/**
 * Aborts when any of its parents does. Unlike `AbortSignal.any`, which on Node 20 leaves an entry
 * in a long-lived parent for good, it can be detached.
 */
export class LinkedAbort extends AbortController {
  readonly #parents: AbortSignal[];
  readonly #follow = (): void => this.abort(this.#parents.find((parent) => parent.aborted)?.reason);

  constructor(...parents: (AbortSignal | undefined)[]) {
    super();
    this.#parents = parents.filter((parent) => parent !== undefined);
    for (const parent of this.#parents) {
      setMaxListeners(0, parent);
      parent.addEventListener("abort", this.#follow);
      if (parent.aborted) this.#follow();
    }
  }

  detach(): void {
    for (const parent of this.#parents) parent.removeEventListener("abort", this.#follow);
  }
}
