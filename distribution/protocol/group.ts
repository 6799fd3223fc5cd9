// Consumer groups: the calls that a member makes, and their answers. ../local/group-delivery.ts answers them.
import type { Filters, ReadOptions } from "./options.js";

export const MAX_BATCH_PAGES = 1000;
export const MAX_ERROR_LENGTH = 500;

/** The member that creates a group fixes these. */
export interface GroupSettings {
  /** Pages in a batch. By default a hundredth of the snapshot, from 8 to 256. */
  batchSize?: number;
  /** Others may claim a batch whose member has not been heard of for this long. By default 15 s. */
  claimAfterMs?: number;
  /** A page that has failed this often becomes a dead letter. By default 5. */
  maxDeliveries?: number;
}

export interface GroupOptions extends Filters, ReadOptions, GroupSettings {
  /** Unique among the members; random by default. Under its old name, a member gets its pending batch back at once. */
  member?: string;
  /** Hands out each later commit's new and changed pages too. */
  follow?: boolean;
  bodies?: boolean;
  signal?: AbortSignal;
  onRetry?: (error: Error) => void;
}

export interface ClaimRequest extends GroupSettings {
  member: string;
  /** Filters, `snapshot` and `follow`: all members must give the same. */
  stream: object;
}

/** A batch as it is handed to a member, who holds it for as long as it keeps renewing it. */
export interface BatchLease {
  id: number;
  /** A stream with the group's filters and this cursor holds just the batch. */
  cursor: string;
  pages: number;
  /** 1 the first time that these pages are handed out. */
  deliveries: number;
  claimAfterMs: number;
}

export interface ClaimResult {
  /** Null when there is nothing to hand out now. */
  batch: BatchLease | null;
  finished: boolean;
}

export interface PageFailure {
  url: string;
  error: string;
}

/** Names a member's batch, to renew or acknowledge it. */
export interface BatchReceipt {
  member: string;
  batch: number;
  /** These pages stay pending; the rest of the batch is acknowledged. */
  failures?: PageFailure[];
}

/** Each call may be repeated if its answer was lost. */
export interface GroupService {
  claim(group: string, request: ClaimRequest): Promise<ClaimResult>;
  /** Says that the member is still at work. */
  renew(group: string, receipt: BatchReceipt): Promise<void>;
  /** False if the batch was no longer pending. */
  acknowledge(group: string, receipt: BatchReceipt): Promise<boolean>;
}

export interface GroupInfo {
  name: string;
  filters: object;
  snapshot: number;
  /** Pages handed out so far. Each of them is acknowledged, pending, dead or withdrawn. */
  delivered: number;
  acknowledged: number;
  pending: number;
  dead: number;
  /** Taken down while they were pending. */
  withdrawn: number;
  finished: boolean;
  /** Of the delivered pages: in the end, that of a plain stream with the same filters. */
  digest: string;
  members: { name: string; idleMs: number; acknowledged: number }[];
}

export interface DeadLetter extends PageFailure {
  deliveries: number;
}

export interface GroupReport extends GroupInfo {
  batches: { id: number; pages: number; member: string | null; idleMs: number; deliveries: number }[];
  deadLetters: DeadLetter[];
}
