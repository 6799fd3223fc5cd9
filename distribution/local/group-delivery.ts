// Delivers a consumer group's stream in batches. A batch that is not acknowledged is redelivered, then split
// into single pages, and a page that still fails becomes a dead letter.
import { errorCode, usageError } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import type { Transport } from "../protocol/channel.js";
import { formatCursor, parseCursor } from "../protocol/cursor.js";
import {
  type BatchReceipt,
  type ClaimRequest,
  type ClaimResult,
  type GroupService,
  MAX_BATCH_PAGES,
  MAX_ERROR_LENGTH,
} from "../protocol/group.js";
import { PageStream } from "../protocol/page-stream.js";
import { parseRequest, type StreamRequest, type StreamSelection } from "../protocol/request.js";
import { asInteger, asName } from "../protocol/validation.js";
import { initialState, nextSnapshotState } from "./cursor-checks.js";
import {
  addPending,
  dropPending,
  GROUP_FORMAT,
  type GroupState,
  type GroupTable,
  type GroupTransaction,
  isFinished,
  type PageRange,
  type PendingBatch,
  touchMember,
} from "./group-table.js";
import { withSnapshot } from "./lookup.js";

/** With this many batches pending, no new one is made. */
const MAX_PENDING_BATCHES = 1000;
const MAX_CLAIM_AFTER_MS = 86_400_000;
/** A batch that went unacknowledged this often may hold a page that kills members. */
const SPLIT_AFTER_DELIVERIES = 2;

/** A pending batch that this member may take. A member holds one at a time, so one that asks again has lost its own and gets it back. */
function findClaimable(group: GroupState, member: string, now: number): PendingBatch | undefined {
  const { pending, settings } = group;
  return (
    pending.find((each) => each.member === member) ??
    pending.find((each) => each.member === null || now - each.seenAt >= settings.claimAfterMs)
  );
}

/** What to do with a claimable batch. A page becomes a dead letter only in a batch of its own, so its neighbours never do. */
function redeliveryAction(
  { settings }: GroupState,
  { member, pages, deliveries }: PendingBatch,
): "deliver" | "split" | "dead-letter" {
  if (member === null) return "deliver";
  if (pages > 1) return deliveries >= SPLIT_AFTER_DELIVERIES ? "split" : "deliver";
  return deliveries >= settings.maxDeliveries ? "dead-letter" : "deliver";
}

function checkSameStream(
  name: string,
  group: GroupState,
  { selection, snapshot, follow }: StreamRequest,
): void {
  const wanted = JSON.stringify({ ...selection, snapshot, follow });
  const actual = JSON.stringify({ ...group.selection, snapshot: group.snapshot, follow: group.follow });
  if (wanted === actual) return;
  throw usageError(
    "group_mismatch",
    `group ${name} reads another stream, ${actual}; give the same filters, or another name`,
  );
}

/** Hands out a stream in batches, and keeps each one pending until a member acknowledges it. */
export class LocalGroupService implements GroupService {
  constructor(
    private readonly store: Store,
    private readonly transport: Transport,
    private readonly table: GroupTable,
  ) {}

  async claim(name: string, request: ClaimRequest): Promise<ClaimResult> {
    const member = asName("member", request.member);
    const stream = parseRequest(request.stream);
    const update = async (transaction: GroupTransaction): Promise<ClaimResult> => {
      const { group, now } = transaction;
      checkSameStream(name, group, stream);
      const batch = (await this.#redeliver(transaction, member)) ?? (await this.#newBatch(transaction));
      if (batch === undefined) return { batch: null, finished: isFinished(group) };
      Object.assign(batch, { member, seenAt: now, deliveries: batch.deliveries + 1 });
      touchMember(group, member, now);
      const { id, cursor, pages, deliveries } = batch;
      return {
        batch: { id, cursor, pages, deliveries, claimAfterMs: group.settings.claimAfterMs },
        finished: false,
      };
    };
    return this.table.change(name, update, () => this.#create(request, stream));
  }

  renew(name: string, { member, batch: id }: BatchReceipt): Promise<void> {
    return this.table.change(name, async ({ group, now }) => {
      const batch = group.pending.find((each) => each.id === id && each.member === member);
      if (batch === undefined) return;
      batch.seenAt = now;
      touchMember(group, member, now);
    });
  }

  acknowledge(name: string, { member, batch: id, failures = [] }: BatchReceipt): Promise<boolean> {
    const errors = new Map(failures.map(({ url, error }) => [url, error.slice(0, MAX_ERROR_LENGTH)]));
    return this.table.change(name, async ({ group, now, addDeadLetter }) => {
      const batch = group.pending.find((each) => each.id === id);
      if (batch === undefined) return false;
      const { deliveries } = batch;
      const pages = errors.size === 0 ? [] : await splitBatch(this.transport, group.selection, batch);
      let done = batch.pages;
      for (const page of pages) {
        const error = errors.get(page.url);
        if (error === undefined) continue;
        done--;
        if (deliveries >= group.settings.maxDeliveries) addDeadLetter({ url: page.url, error, deliveries });
        else addPending(group, page, deliveries, now);
      }
      dropPending(group, batch);
      group.acknowledged += done;
      touchMember(group, asName("member", member), now, done);
      return true;
    });
  }

  async #create(request: ClaimRequest, { selection, snapshot, follow }: StreamRequest): Promise<GroupState> {
    if (selection.order !== undefined) {
      throw usageError(
        "invalid_option",
        "a group's members work side by side, so it has no order; leave that out",
      );
    }
    return withSnapshot(this.store, { snapshot }, async ({ number, pages }) => {
      const {
        batchSize = Math.min(256, Math.max(8, Math.ceil(pages / 100))),
        claimAfterMs = 15_000,
        maxDeliveries = 5,
      } = request;
      const settings = {
        batchSize: asInteger("batchSize", batchSize, 1, MAX_BATCH_PAGES),
        claimAfterMs: asInteger("claimAfterMs", claimAfterMs, 100, MAX_CLAIM_AFTER_MS),
        maxDeliveries: asInteger("maxDeliveries", maxDeliveries, 1, 1000),
      };
      const next = formatCursor(await initialState(this.store, number, selection));
      await this.store.snapshots.pin(number);
      const counts = { nextId: 1, pending: [], acknowledged: 0, dead: 0, members: [] };
      return { format: GROUP_FORMAT, selection, snapshot, follow, settings, next, ...counts };
    });
  }

  /** A pending batch that is due to be delivered again. */
  async #redeliver(
    { group, now, addDeadLetter }: GroupTransaction,
    member: string,
  ): Promise<PendingBatch | undefined> {
    for (;;) {
      const batch = findClaimable(group, member, now);
      const action = batch && redeliveryAction(group, batch);
      if (batch === undefined || action === "deliver") return batch;
      const { deliveries } = batch;
      dropPending(group, batch);
      for (const page of await splitBatch(this.transport, group.selection, batch)) {
        if (action === "split") addPending(group, page, deliveries, now);
        else addDeadLetter({ url: page.url, error: "no member that took it acknowledged it", deliveries });
      }
    }
  }

  /** A batch of pages that were never handed out. */
  async #newBatch({ group, now }: GroupTransaction): Promise<PendingBatch | undefined> {
    if (group.pending.length >= MAX_PENDING_BATCHES) return undefined;
    let state = parseCursor(group.next);
    if (state.position === "end") {
      const { number } = await this.store.snapshot();
      if (!group.follow || number <= state.snapshot) return undefined;
      state = nextSnapshotState(state, number);
    }
    try {
      const { batch, next } = await nextBatchRange(
        this.transport,
        group.selection,
        formatCursor(state),
        group.settings.batchSize,
      );
      group.next = next;
      return batch.pages === 0 ? undefined : addPending(group, batch, 0, now);
    } catch (error) {
      // A commit is published before its index, so a group that follows waits for that.
      if (errorCode(error) === "index_lags" && group.follow && state.since !== undefined) return undefined;
      throw error;
    }
  }
}

function rangeBetween(from: string, to: string): PageRange {
  const [start, end] = [parseCursor(from), parseCursor(to)];
  const until = end.position === "end" ? Number.MAX_SAFE_INTEGER : end.position;
  return { cursor: formatCursor({ ...start, until }), pages: end.count - start.count };
}

/** Up to `pages` pages from `cursor` on, and the cursor after them. */
async function nextBatchRange(
  transport: Transport,
  selection: StreamSelection,
  cursor: string,
  pages: number,
): Promise<{ batch: PageRange; next: string }> {
  const limit = Math.min(parseCursor(cursor).count + pages, selection.limit ?? Number.POSITIVE_INFINITY);
  const stream = new PageStream(transport, { ...selection, cursor, limit, bodies: false });
  for await (const _ of stream.blocks(pages));
  const next = stream.cursor ?? cursor;
  return { batch: rangeBetween(cursor, next), next };
}

/** Each page that the batch still holds, as a range of its own. */
async function splitBatch(
  transport: Transport,
  selection: StreamSelection,
  { cursor }: PageRange,
): Promise<(PageRange & { url: string })[]> {
  const stream = new PageStream(transport, { ...selection, cursor, bodies: false });
  const pages = [];
  let before = cursor;
  for await (const { url } of stream) {
    const after = stream.cursor ?? before;
    pages.push({ ...rangeBetween(before, after), url });
    before = after;
  }
  return pages;
}
