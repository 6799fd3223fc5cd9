import { WebBaseError } from "../../runtime/errors.js";
import type { Coordinator } from "../coordinator/coordinator.js";
import type { Head, Takedown } from "./entries.js";
import { KEYS } from "./keys.js";
import { Takedowns } from "./takedowns.js";

export interface Now {
  head: Head;
  /** Changes whenever a snapshot is published or dropped. */
  version: number;
  takedowns: Takedowns;
}

/** Follows the head, at the cost of one coordinator read while nothing changes. */
export class HeadWatcher {
  #takedowns = new Takedowns([]);

  constructor(readonly coordinator: Coordinator) {}

  async now(): Promise<Now> {
    const entry = await this.coordinator.get<Head>(KEYS.head);
    const head = entry?.value ?? { snapshot: 0, takedowns: 0 };
    if (head.takedowns > this.#takedowns.size) {
      const listed = await this.coordinator.list<Takedown>(KEYS.takedowns);
      if (listed.length > this.#takedowns.size)
        this.#takedowns = new Takedowns(listed.map(({ value }) => value));
    }
    return { head, version: entry?.version ?? 0, takedowns: this.#takedowns };
  }
}

export function unknownSnapshot(name: number | string): WebBaseError {
  const message = `there is no snapshot ${JSON.stringify(name)}, or it was dropped; webbase snapshots lists those that are kept`;
  return new WebBaseError("not-found", "unknown_snapshot", message);
}
