// Groups in the coordinator, so that they outlive a server and are the same through every server.
import { newerFormat } from "../../../page/block.js";
import { quote, WebBaseError } from "../../../runtime/errors.js";
import {
  type Change,
  type Coordinator,
  keyNumber,
  mergeChanges,
} from "../../../storage/coordinator/coordinator.js";
import type { DeadLetter, GroupInfo, GroupReport } from "../../protocol/group.js";
import { asName } from "../../protocol/values.js";
import { describeGroup, GROUP_FORMAT, type GroupState } from "./state.js";

const MAX_GROUPS = 1000;
/** Further dead letters are counted, but not listed. */
const MAX_DEAD_LETTERS = 10_000;

const GROUPS = "group/";
const CREATIONS = "group-creations";
const MAX_RACES = 1000;

/** A group while it is being changed. */
export interface Draft {
  group: GroupState;
  now: number;
  bury(letter: DeadLetter): void;
}

function groupKey(name: string): string {
  return GROUPS + asName("group", name);
}

function deadPrefix(name: string): string {
  return `group-dead/${name}/`;
}

function readable(name: string, group: GroupState | undefined): GroupState {
  if (group === undefined) {
    throw new WebBaseError(
      "not-found",
      "unknown_group",
      `there is no group ${quote(name)}; see webbase groups`,
    );
  }
  if (group.format > GROUP_FORMAT) throw newerFormat(`group ${name}`, group.format, GROUP_FORMAT);
  return group;
}

export class GroupTable {
  /** The last change begun on each group. Changes in one process take turns, and race only with other processes. */
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(private readonly coordinator: Coordinator) {}

  /** Lets `revise` change the group in place, and stores the result. After a race it runs again, on fresh state. */
  change<T>(
    name: string,
    revise: (draft: Draft) => Promise<T>,
    create?: () => Promise<GroupState>,
  ): Promise<T> {
    const result = (this.#turns.get(name) ?? Promise.resolve()).then(() =>
      this.#change(name, revise, create),
    );
    const done = (): boolean => this.#turns.get(name) === turn && this.#turns.delete(name);
    const turn: Promise<unknown> = result.then(done, done);
    this.#turns.set(name, turn);
    return result;
  }

  async list(): Promise<GroupInfo[]> {
    const now = await this.coordinator.now();
    return (await this.coordinator.list<GroupState>(GROUPS)).map(({ key, value }) => {
      const name = key.slice(GROUPS.length);
      return describeGroup(name, readable(name, value), now);
    });
  }

  async inspect(name: string): Promise<GroupReport> {
    const group = readable(name, (await this.coordinator.get<GroupState>(groupKey(name)))?.value);
    const now = await this.coordinator.now();
    return {
      ...describeGroup(name, group, now),
      batches: group.pending.map(({ cursor, seenAt, ...batch }) => ({ ...batch, idleMs: now - seenAt })),
      deadLetters: (await this.coordinator.list<DeadLetter>(deadPrefix(name))).map(({ value }) => value),
    };
  }

  async delete(name: string): Promise<void> {
    const key = groupKey(name);
    for (let race = 0; race < MAX_RACES; race++) {
      const entry = await this.coordinator.get<GroupState>(key);
      readable(name, entry?.value);
      const letters = (await this.coordinator.list(deadPrefix(name))).map((letter) => letter.key);
      if (await this.coordinator.apply({ expect: { [key]: entry?.version ?? 0 }, delete: [key, ...letters] }))
        return;
    }
    throw busyError(name);
  }

  async #change<T>(
    name: string,
    revise: (draft: Draft) => Promise<T>,
    create?: () => Promise<GroupState>,
  ): Promise<T> {
    const key = groupKey(name);
    for (let race = 0; race < MAX_RACES; race++) {
      const entry = await this.coordinator.get<GroupState>(key);
      const room = entry === undefined && create !== undefined ? await this.#takeRoom() : {};
      const group = readable(name, structuredClone(entry?.value) ?? (await create?.()));
      const put: Record<string, unknown> = { [key]: group };
      const bury = (letter: DeadLetter): void => {
        if (++group.dead <= MAX_DEAD_LETTERS) put[deadPrefix(name) + keyNumber(group.dead)] = letter;
      };
      const result = await revise({ group, now: await this.coordinator.now(), bury });
      if (JSON.stringify(group) === JSON.stringify(entry?.value)) return result;
      const change = mergeChanges({ expect: { [key]: entry?.version ?? 0 }, put }, room);
      if (await this.coordinator.apply(change)) return result;
    }
    throw busyError(name);
  }

  /** The change to make beside a new group. It fails if another was created since the groups were counted. */
  async #takeRoom(): Promise<Change> {
    const version = (await this.coordinator.get(CREATIONS))?.version ?? 0;
    if ((await this.coordinator.list(GROUPS, { limit: MAX_GROUPS })).length < MAX_GROUPS)
      return { expect: { [CREATIONS]: version }, put: { [CREATIONS]: true } };
    const message = `a repository has at most ${MAX_GROUPS} groups; delete one with webbase groups NAME --delete`;
    throw new WebBaseError("usage", "too_many_groups", message);
  }
}

function busyError(name: string): WebBaseError {
  return new WebBaseError(
    "unavailable",
    "conflict",
    `group ${name} is changing too fast; use larger batches`,
  );
}
