// The interface between a stream's source, in this process or across a WebSocket, and its reader.
import type { Block } from "../../page/block.js";
import { usageError, WebBaseError } from "../../runtime/errors.js";
import type { StreamSummary } from "./options.js";
import type { StreamRequest } from "./request.js";

/** How often a server looks for takedowns, to tell its clients of them. */
export const TAKEDOWN_CHECK_MS = 50;

/** Opens each snapshot's part of a stream. */
export interface StartEvent {
  type: "start";
  cursor: string;
  total?: number;
}

export interface RemovedEvent {
  type: "removed";
  urls: string[];
}

export interface PagesEvent {
  type: "pages";
  block: Block;
  /** The block's records that belong to the stream, in order. */
  indexes: number[];
  /** For each of them, the position that resumes just after it. */
  positions: number[];
  /** For each of them its PageRank, if that was asked for. */
  ranks?: number[];
  /** The body of each of the block's records, once an `InflatingChannel` has made them. */
  bodies?: Buffer[];
}

/** Closes each snapshot's part, with what the source has counted. */
export interface EndEvent extends StreamSummary {
  type: "end";
  cursor: string;
  /** False while the stream follows later commits. */
  last: boolean;
}

export type StreamEvent = StartEvent | RemovedEvent | PagesEvent | EndEvent;

/** One attempt at a stream, from a cursor on. */
export interface Channel {
  /** Rejects when the channel fails, is closed, or its signal aborts. */
  next(): Promise<StreamEvent>;
  /** True once pages have been taken down: events already taken may hold them, and must be asked for again. */
  isStale(): Promise<boolean>;
  close(): Promise<void>;
}

/** What a reader knows about its server. All of the reader's calls, streams and group members share one. */
export interface ServerContact {
  /** How long to keep trying after a connection was lost. */
  readonly retryMs: number;
  /** Whether the server has ever accepted a connection from this reader. */
  wasReached: boolean;
}

/** Opens the channels of one reader. */
export interface Transport {
  open(request: StreamRequest, signal: AbortSignal): Promise<Channel>;
  readonly server: ServerContact;
  /** Whether a core is likely to be free for inflating blocks ahead of the reader. */
  readonly hasSpareCore: boolean;
  /** Aborts when the reader is closed. */
  readonly closed: AbortSignal;
}

export function closedError(): WebBaseError {
  return usageError("closed", "the reader has been closed; open a new one");
}

/** Not a failure: the stream goes on at once, in a new channel. */
export function staleError(): WebBaseError {
  return new WebBaseError("unavailable", "stale", "pages were taken down");
}
