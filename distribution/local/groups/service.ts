import { errorCode, usageError } from "../../../runtime/errors.js";
import type { Store } from "../../../storage/store.js";
import type { Transport } from "../../protocol/channel.js";
import { formatCursor, parseCursor } from "../../protocol/cursor.js";
import {
  type Claim,
  type ClaimRequest,
  type GroupService,
  MAX_BATCH_PAGES,
  MAX_ERROR_LENGTH,
  type Receipt,
} from "../../protocol/group.js";
import { parseRequest, type StreamRequest } from "../../protocol/request.js";
import { asInteger, asName } from "../../protocol/values.js";
import { withSnapshot } from "../lookup.js";
import { firstPlace, followingPlace } from "../places.js";
import {
  addPending,
  claimable,
  dropPending,
  GROUP_FORMAT,
  type GroupState,
  isFinished,
  type Pending,
  touchMember,
  verdict,
} from "./state.js";
import { cutBatch, splitBatch } from "./stretches.js";
import type { Draft, GroupTable } from "./table.js";

/** With this many batches pending, no new one is cut. */
const MAX_PENDING_BATCHES = 1000;
const MAX_CLAIM_AFTER_MS = 86_400_000;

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

  async claim(name: string, request: ClaimRequest): Promise<Claim> {
    const member = asName("member", request.member);
    const stream = parseRequest(request.stream);
    const revise = async (draft: Draft): Promise<Claim> => {
      const { group, now } = draft;
      checkSameStream(name, group, stream);
      const batch = (await this.#reclaim(draft, member)) ?? (await this.#cut(draft));
      if (batch === undefined) return { batch: null, finished: isFinished(group) };
      Object.assign(batch, { member, seenAt: now, deliveries: batch.deliveries + 1 });
      touchMember(group, member, now);
      const { id, cursor, pages, deliveries } = batch;
      return {
        batch: { id, cursor, pages, deliveries, claimAfterMs: group.settings.claimAfterMs },
        finished: false,
      };
    };
    return this.table.change(name, revise, () => this.#create(request, stream));
  }

  renew(name: string, { member, batch: id }: Receipt): Promise<void> {
    return this.table.change(name, async ({ group, now }) => {
      const batch = group.pending.find((each) => each.id === id && each.member === member);
      if (batch === undefined) return;
      batch.seenAt = now;
      touchMember(group, member, now);
    });
  }

  acknowledge(name: string, { member, batch: id, failures = [] }: Receipt): Promise<boolean> {
    const errors = new Map(failures.map(({ url, error }) => [url, error.slice(0, MAX_ERROR_LENGTH)]));
    return this.table.change(name, async ({ group, now, bury }) => {
      const batch = group.pending.find((each) => each.id === id);
      if (batch === undefined) return false;
      const { deliveries } = batch;
      const pages = errors.size === 0 ? [] : await splitBatch(this.transport, group.selection, batch);
      let done = batch.pages;
      for (const page of pages) {
        const error = errors.get(page.url);
        if (error === undefined) continue;
        done--;
        if (deliveries >= group.settings.maxDeliveries) bury({ url: page.url, error, deliveries });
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
      const next = formatCursor(await firstPlace(this.store, number, selection));
      await this.store.snapshots.pin(number);
      const counts = { nextId: 1, pending: [], acknowledged: 0, dead: 0, members: [] };
      return { format: GROUP_FORMAT, selection, snapshot, follow, settings, next, ...counts };
    });
  }

  /** A pending batch that is due to be delivered again. */
  async #reclaim({ group, now, bury }: Draft, member: string): Promise<Pending | undefined> {
    for (;;) {
      const batch = claimable(group, member, now);
      const action = batch && verdict(group, batch);
      if (batch === undefined || action === "deliver") return batch;
      const { deliveries } = batch;
      dropPending(group, batch);
      for (const page of await splitBatch(this.transport, group.selection, batch)) {
        if (action === "split") addPending(group, page, deliveries, now);
        else bury({ url: page.url, error: "no member that took it acknowledged it", deliveries });
      }
    }
  }

  /** A batch of pages that were never handed out. */
  async #cut({ group, now }: Draft): Promise<Pending | undefined> {
    if (group.pending.length >= MAX_PENDING_BATCHES) return undefined;
    let place = parseCursor(group.next);
    if (place.position === "end") {
      const { number } = await this.store.snapshot();
      if (!group.follow || number <= place.snapshot) return undefined;
      place = followingPlace(place, number);
    }
    try {
      const { batch, next } = await cutBatch(
        this.transport,
        group.selection,
        formatCursor(place),
        group.settings.batchSize,
      );
      group.next = next;
      return batch.pages === 0 ? undefined : addPending(group, batch, 0, now);
    } catch (error) {
      // A commit is published before its index, so a group that follows waits for that.
      if (errorCode(error) === "index_lags" && group.follow && place.since !== undefined) return undefined;
      throw error;
    }
  }
}
