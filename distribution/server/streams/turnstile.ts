const STREAMS_PER_TURN = 4;

/**
 * With cached blocks and fast clients a stream never has to wait, and would starve lookups. Each
 * passes here when it has had its turn; a few go through in each turn of the event loop, in order of arrival.
 */
export class Turnstile {
  readonly #waiting: (() => void)[] = [];

  pass(): Promise<void> {
    if (this.#waiting.length === 0) setImmediate(this.#turn);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  readonly #turn = (): void => {
    for (const resolve of this.#waiting.splice(0, STREAMS_PER_TURN)) resolve();
    if (this.#waiting.length > 0) setImmediate(this.#turn);
  };
}
