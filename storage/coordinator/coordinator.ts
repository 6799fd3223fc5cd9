export interface Entry<T = unknown> {
  key: string;
  value: T;
  /** Positive, and different after every write of this key, even across a delete. */
  version: number;
}

/** Writes that happen together or not at all. Deletes come before puts. */
export interface Change {
  /** The version that each key must still have; 0 means absent. */
  expect?: Record<string, number>;
  /** Values are anything that MessagePack holds. Undefined properties are left out. */
  put?: Record<string, unknown>;
  delete?: readonly string[];
}

export interface ListOptions {
  /** Only keys greater than this one. */
  after?: string;
  limit?: number;
  /** No keys that start with one of these. */
  except?: readonly string[];
}

/** Sorts after every key. */
export const PAST_KEYS = "\x7f";

/**
 * Small transactional state, shared by every process on a repository: LMDB, or PostgreSQL.
 * Keys are printable ASCII of at most 500 characters. A read sees every change that was applied before it.
 */
export interface Coordinator {
  get<T>(key: string): Promise<Entry<T> | undefined>;

  /** The entries whose keys start with `prefix`, in key order, as of one instant. */
  list<T>(prefix: string, options?: ListOptions): Promise<Entry<T>[]>;

  /**
   * Durable once it resolves true. False, with nothing written, when an expectation failed. Throws
   * `read_only` if this process may only read.
   */
  apply(change: Change): Promise<boolean>;

  /** The clock that leases and pins are judged by, in milliseconds since the epoch. */
  now(): Promise<number>;

  close(): Promise<void>;
}

export function mergeChanges(...changes: Change[]): Change {
  return {
    expect: Object.assign({}, ...changes.map((change) => change.expect)),
    put: Object.assign({}, ...changes.map((change) => change.put)),
    delete: changes.flatMap((change) => change.delete ?? []),
  };
}

/** Replaces a value by `revise(value)`, retrying on a race. Undefined stands for an absent key. */
export async function update<T>(
  coordinator: Coordinator,
  key: string,
  revise: (value: T | undefined) => T | undefined,
): Promise<T | undefined> {
  for (;;) {
    const entry = await coordinator.get<T>(key);
    const value = revise(entry?.value);
    const write: Change = value === undefined ? { delete: [key] } : { put: { [key]: value } };
    if (await coordinator.apply({ expect: { [key]: entry?.version ?? 0 }, ...write })) return value;
  }
}

/** A number as part of a key, padded so that key order is numeric order. */
export function keyNumber(number: number): string {
  return String(number).padStart(10, "0");
}
