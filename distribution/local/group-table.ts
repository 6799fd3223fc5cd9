// The stored state of consumer groups. It is kept in the coordinator and changed by compare-and-swap, so
// groups outlive a server and are the same through every server.

import { newerFormat } from "../../page/block.js";
import { quote, WebBaseError } from "../../runtime/errors.js";
import {
  type Change,
  type Coordinator,
  keyNumber,
  mergeChanges,
} from "../../storage/coordinator/coordinator.js";
import { formatSum, parseCursor } from "../protocol/cursor.js";
import type { DeadLetter, GroupInfo, GroupReport, GroupSettings } from "../protocol/group.js";
import type { SnapshotName } from "../protocol/options.js";
import type { StreamSelection } from "../protocol/request.js";
import { asName } from "../protocol/validation.js";

export const GROUP_FORMAT = 1;
const MAX_MEMBERS_LISTED = 256;

/** Consecutive pages of the stream. `cursor` holds both the position where they start and the one where they stop. */
export interface PageRange {
  cursor: string;
  pages: number;
}

/** Handed out, and not yet acknowledged. */
export interface PendingBatch extends PageRange {
  id: number;
  /** Null while it waits for any member. */
  member: string | null;
  seenAt: number;
  deliveries: number;
}

export interface GroupState {
  format: number;
  selection: StreamSelection;
  snapshot: SnapshotName | undefined;
  follow: boolean;
  settings: Required<GroupSettings>;
  /** The cursor of the first page that was never handed out. */
  next: string;
  nextId: number;
  pending: PendingBatch[];
  acknowledged: number;
  dead: number;
  members: { name: string; seenAt: number; acknowledged: number }[];
}

/** Notes that a member was heard of. Only the most recent ones are remembered. */
export function touchMember(group: GroupState, name: string, now: number, acknowledged = 0): void {
  const earlier = group.members.find((member) => member.name === name)?.acknowledged ?? 0;
  const others = group.members.filter((member) => member.name !== name).slice(0, MAX_MEMBERS_LISTED - 1);
  group.members = [{ name, seenAt: now, acknowledged: earlier + acknowledged }, ...others];
}

export function addPending(
  group: GroupState,
  { cursor, pages }: PageRange,
  deliveries: number,
  now: number,
): PendingBatch {
  const pending = { id: group.nextId++, cursor, pages, member: null, seenAt: now, deliveries };
  group.pending.push(pending);
  return pending;
}

export function dropPending(group: GroupState, { id }: PendingBatch): void {
  group.pending = group.pending.filter((each) => each.id !== id);
}

export function isFinished({ next, pending, follow, selection }: GroupState): boolean {
  const { position, count } = parseCursor(next);
  return pending.length === 0 && (count === selection.limit || (position === "end" && !follow));
}

function describeGroup(name: string, group: GroupState, now: number): GroupInfo {
  const { snapshot, count, sum } = parseCursor(group.next);
  const { acknowledged, dead } = group;
  const pending = group.pending.reduce((pages, batch) => pages + batch.pages, 0);
  return {
    name,
    filters: group.selection,
    snapshot,
    delivered: count,
    acknowledged,
    pending,
    dead,
    withdrawn: count - acknowledged - pending - dead,
    finished: isFinished(group),
    digest: formatSum(sum),
    members: group.members.map(({ seenAt, ...member }) => ({ ...member, idleMs: now - seenAt })),
  };
}

const MAX_GROUPS = 1000;
/** Further dead letters are counted, but not listed. */
const MAX_DEAD_LETTERS = 10_000;

const GROUPS = "group/";
const CREATIONS = "group-creations";
const MAX_ATTEMPTS = 1000;

/** A copy of a group's state to change in place. The dead letters that are added are stored together with it. */
export interface GroupTransaction {
  group: GroupState;
  now: number;
  addDeadLetter(letter: DeadLetter): void;
}

function groupKey(name: string): string {
  return GROUPS + asName("group", name);
}

function deadPrefix(name: string): string {
  return `group-dead/${name}/`;
}

function requireReadable(name: string, group: GroupState | undefined): GroupState {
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
  /** The last change begun on each group. Changes in one process are queued, so only other processes can conflict. */
  readonly #queueTails = new Map<string, Promise<unknown>>();

  constructor(private readonly coordinator: Coordinator) {}

  /** Lets `update` change the group in place, and stores the result. After a conflict it runs again, on fresh state. */
  change<T>(
    name: string,
    update: (transaction: GroupTransaction) => Promise<T>,
    create?: () => Promise<GroupState>,
  ): Promise<T> {
    const result = (this.#queueTails.get(name) ?? Promise.resolve()).then(() =>
      this.#change(name, update, create),
    );
    const done = (): boolean => this.#queueTails.get(name) === tail && this.#queueTails.delete(name);
    const tail: Promise<unknown> = result.then(done, done);
    this.#queueTails.set(name, tail);
    return result;
  }

  async list(): Promise<GroupInfo[]> {
    const now = await this.coordinator.now();
    return (await this.coordinator.list<GroupState>(GROUPS)).map(({ key, value }) => {
      const name = key.slice(GROUPS.length);
      return describeGroup(name, requireReadable(name, value), now);
    });
  }

  async inspect(name: string): Promise<GroupReport> {
    const group = requireReadable(name, (await this.coordinator.get<GroupState>(groupKey(name)))?.value);
    const now = await this.coordinator.now();
    return {
      ...describeGroup(name, group, now),
      batches: group.pending.map(({ cursor, seenAt, ...batch }) => ({ ...batch, idleMs: now - seenAt })),
      deadLetters: (await this.coordinator.list<DeadLetter>(deadPrefix(name))).map(({ value }) => value),
    };
  }

  async delete(name: string): Promise<void> {
    const key = groupKey(name);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const entry = await this.coordinator.get<GroupState>(key);
      requireReadable(name, entry?.value);
      const letters = (await this.coordinator.list(deadPrefix(name))).map((letter) => letter.key);
      if (await this.coordinator.apply({ expect: { [key]: entry?.version ?? 0 }, delete: [key, ...letters] }))
        return;
    }
    throw busyError(name);
  }

  async #change<T>(
    name: string,
    update: (transaction: GroupTransaction) => Promise<T>,
    create?: () => Promise<GroupState>,
  ): Promise<T> {
    const key = groupKey(name);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const entry = await this.coordinator.get<GroupState>(key);
      const reservation = entry === undefined && create !== undefined ? await this.#reserveGroup() : {};
      const group = requireReadable(name, structuredClone(entry?.value) ?? (await create?.()));
      const put: Record<string, unknown> = { [key]: group };
      const addDeadLetter = (letter: DeadLetter): void => {
        if (++group.dead <= MAX_DEAD_LETTERS) put[deadPrefix(name) + keyNumber(group.dead)] = letter;
      };
      const result = await update({ group, now: await this.coordinator.now(), addDeadLetter });
      if (JSON.stringify(group) === JSON.stringify(entry?.value)) return result;
      const change = mergeChanges({ expect: { [key]: entry?.version ?? 0 }, put }, reservation);
      if (await this.coordinator.apply(change)) return result;
    }
    throw busyError(name);
  }

  /** Enforces `MAX_GROUPS`. The result is applied with the new group, and fails if another was created since the count. */
  async #reserveGroup(): Promise<Change> {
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
