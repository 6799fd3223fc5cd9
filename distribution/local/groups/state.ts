// A consumer group's state and its rules. Nothing here does I/O: the caller stores the result by compare-and-swap.
import { parseCursor } from "../../protocol/cursor.js";
import { formatSum } from "../../protocol/digest.js";
import type { GroupInfo, GroupSettings } from "../../protocol/group.js";
import type { SnapshotName } from "../../protocol/options.js";
import type { Selection } from "../../protocol/selection.js";

export const GROUP_FORMAT = 1;
const MAX_MEMBERS_LISTED = 256;
/** A batch that went unacknowledged this often may hold a page that kills members. */
const SPLIT_AFTER_DELIVERIES = 2;

/** A stretch of the stream: `cursor` starts it, and carries the position where it stops. */
export interface Stretch {
  cursor: string;
  pages: number;
}

/** Handed out, and not yet acknowledged. */
export interface Pending extends Stretch {
  id: number;
  /** Null while it waits for any member. */
  member: string | null;
  seenAt: number;
  deliveries: number;
}

export interface GroupState {
  format: number;
  selection: Selection;
  snapshot: SnapshotName | undefined;
  follow: boolean;
  settings: Required<GroupSettings>;
  /** The cursor of the first page that was never handed out. */
  next: string;
  nextId: number;
  pending: Pending[];
  acknowledged: number;
  dead: number;
  members: { name: string; seenAt: number; acknowledged: number }[];
}

/** Notes that a member was heard of. Only the most recent ones are remembered. */
export function touchMember(group: GroupState, name: string, now: number, acknowledged = 0): void {
  const earlier = group.members.find((member) => member.name === name)?.acknowledged ?? 0;
  const others = group.members.filter((member) => member.name !== name);
  group.members = [{ name, seenAt: now, acknowledged: earlier + acknowledged }, ...others].slice(
    0,
    MAX_MEMBERS_LISTED,
  );
}

export function addPending(
  group: GroupState,
  { cursor, pages }: Stretch,
  deliveries: number,
  now: number,
): Pending {
  const pending = { id: group.nextId++, cursor, pages, member: null, seenAt: now, deliveries };
  group.pending.push(pending);
  return pending;
}

export function dropPending(group: GroupState, { id }: Pending): void {
  group.pending = group.pending.filter((each) => each.id !== id);
}

/** A member holds one batch at a time, so one that asks again has lost or given up its own. */
export function claimable(group: GroupState, member: string, now: number): Pending | undefined {
  const { pending, settings } = group;
  return (
    pending.find((each) => each.member === member) ??
    pending.find((each) => each.member === null || now - each.seenAt >= settings.claimAfterMs)
  );
}

/** What to do with a claimable batch. Only a page that failed on its own is given up, so its neighbours never are. */
export function verdict(
  { settings }: GroupState,
  { member, pages, deliveries }: Pending,
): "deliver" | "split" | "bury" {
  if (member === null) return "deliver";
  if (pages > 1) return deliveries >= SPLIT_AFTER_DELIVERIES ? "split" : "deliver";
  return deliveries >= settings.maxDeliveries ? "bury" : "deliver";
}

export function isFinished({ next, pending, follow, selection }: GroupState): boolean {
  const { position, count } = parseCursor(next);
  return pending.length === 0 && (count === selection.limit || (position === "end" && !follow));
}

export function describeGroup(name: string, group: GroupState, now: number): GroupInfo {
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
