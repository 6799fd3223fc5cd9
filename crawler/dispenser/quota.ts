/** A limit on pages that holds exactly although many fetches are under way. */
export interface Quota {
  /** True gives the right to one fetch. It waits while the fetches under way may still use up the rest. */
  reserve(): Promise<boolean>;
  /** Ends a reservation; one that was not used goes back. */
  settle(used: boolean): void;
}

export class LocalQuota implements Quota {
  readonly #waiters: ((granted: boolean) => void)[] = [];
  #left: number;
  #reserved = 0;

  constructor(left: number) {
    this.#left = left;
  }

  get spent(): boolean {
    return this.#left <= 0;
  }

  /** Reserves if that needs no wait. */
  reserveNow(): boolean {
    const free = this.#waiters.length === 0 && this.#reserved < this.#left;
    if (free) this.#reserved++;
    return free;
  }

  reserve(): Promise<boolean> {
    return new Promise((resolve) => {
      this.#waiters.push(resolve);
      this.#answer();
    });
  }

  settle(used: boolean): void {
    this.#reserved--;
    if (used) this.#left--;
    this.#answer();
  }

  #answer(): void {
    while (this.#waiters.length > 0 && (this.spent || this.#reserved < this.#left)) {
      if (!this.spent) this.#reserved++;
      this.#waiters.shift()?.(!this.spent);
    }
  }
}
