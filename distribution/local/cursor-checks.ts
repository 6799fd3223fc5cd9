// Checks that a cursor belongs to this repository and this request, and makes the cursors at which streams start.
import { hash } from "node:crypto";
import { usageError, WebBaseError } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import { type CursorState, parseCursor } from "../protocol/cursor.js";
import { fingerprint, type StreamRequest, type StreamSelection } from "../protocol/request.js";

function repositoryFingerprint(store: Store): string {
  return hash("sha256", store.id).slice(0, 12);
}

async function numberOf(store: Store, name: number | string): Promise<number> {
  return typeof name === "number" ? name : (await store.snapshot(name)).number;
}

export async function initialState(
  store: Store,
  snapshot: number,
  selection: StreamSelection,
): Promise<CursorState> {
  const since = selection.since === undefined ? undefined : await numberOf(store, selection.since);
  if (since !== undefined && since > snapshot) {
    throw usageError(
      "invalid_option",
      `since cannot be ${since}, which is later than snapshot ${snapshot}; see webbase snapshots`,
    );
  }
  const [repository, request] = [repositoryFingerprint(store), fingerprint(selection)];
  return {
    repository,
    request,
    snapshot,
    since,
    removals: 0,
    position: 0,
    until: undefined,
    count: 0,
    sum: 0n,
  };
}

export async function checkCursor(
  store: Store,
  cursor: string,
  request: StreamRequest,
): Promise<CursorState> {
  const state = parseCursor(cursor);
  if (state.repository !== repositoryFingerprint(store)) {
    throw usageError(
      "cursor_wrong_repository",
      "the cursor is from another repository; use it there, or start without it",
    );
  }
  if (state.request !== fingerprint(request.selection)) {
    throw usageError(
      "cursor_wrong_request",
      "the cursor is from a stream with other filters; give the same ones, or start without it",
    );
  }
  // A cursor of a followed stream has moved on from the snapshot that the request names.
  const named = request.follow ? undefined : request.snapshot;
  if (named !== undefined && (await numberOf(store, named)) !== state.snapshot) {
    throw usageError(
      "cursor_wrong_request",
      `the cursor is from snapshot ${state.snapshot}, not ${named}; name that one, or start without it`,
    );
  }
  return state;
}

/** For a stream that has finished its snapshot: the start of the changes that a later `snapshot` made. */
export function nextSnapshotState(state: CursorState, snapshot: number): CursorState {
  return { ...state, snapshot, since: state.snapshot, removals: 0, position: 0 };
}

export function expiredError({ snapshot }: CursorState): WebBaseError {
  const remedy = "start again without it, and tag a snapshot that must last";
  return new WebBaseError(
    "not-found",
    "cursor_expired",
    `the cursor has expired: snapshot ${snapshot} is no longer kept; ${remedy}`,
  );
}
