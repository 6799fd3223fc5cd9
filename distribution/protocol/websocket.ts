// What both ends of a stream's WebSocket share: the messages of docs/formats/protocol.md, and the heartbeat.
// Each message is a 32-bit length, a MessagePack map of that length and, for pages, a block.

import type { Socket } from "node:net";
import { Decoder, Encoder } from "@msgpack/msgpack";
import { Block } from "../../page/block.js";
import { checkShape } from "../../runtime/msgpack-shape.js";
import type { PagesEvent, StreamEvent } from "./channel.js";
import { protocolError } from "./problem.js";
import { isCount, isObject } from "./validation.js";

export const SUBPROTOCOL = "webbase.v1";
/** How long a server waits for the `open` message. */
export const OPEN_TIMEOUT_MS = 10_000;
export const MAX_CLIENT_MESSAGE_BYTES = 256 * 1024;

const LENGTH_BYTES = 4;
const MIN_COST_BYTES = 1024;
const MAX_HEAD_BYTES = 2 ** 20;
const MAX_HEAD_ITEMS = 2 ** 16;

export type ClientMessage =
  { type: "open"; options: Record<string, unknown>; credit: number } | { type: "credit"; bytes: number };

export type ServerMessage = StreamEvent | { type: "error"; problem: unknown };

const encoder = new Encoder({ ignoreUndefined: true });
const decoder = new Decoder();

function frame(head: object): Buffer {
  const encoded = encoder.encodeSharedRef(head);
  const bytes = Buffer.concat([Buffer.alloc(LENGTH_BYTES), encoded]);
  bytes.writeUInt32LE(encoded.length);
  return bytes;
}

export function encodeMessage(message: Exclude<ClientMessage | ServerMessage, PagesEvent>): Buffer {
  return frame(message);
}

/** Tells the client to drop what it has not yet delivered, and to reconnect. */
export const STALE_NOTICE = frame({ type: "stale" });

export function isStaleNotice(bytes: Buffer): boolean {
  return bytes.equals(STALE_NOTICE);
}

/** The flow-control credit that a message uses. The minimum bounds how many small ones a client must hold. */
export function creditCost({ length }: { length: number }): number {
  return Math.max(MIN_COST_BYTES, length);
}

/** The part of a pages message that precedes its block. */
export function encodePagesHead({ indexes, positions, ranks }: Omit<PagesEvent, "block">): Buffer {
  return frame({ type: "pages", indexes, positions, ranks });
}

function split(bytes: Buffer): { head: Record<string, unknown>; payload: Buffer } {
  const end = bytes.length < LENGTH_BYTES ? Number.POSITIVE_INFINITY : LENGTH_BYTES + bytes.readUInt32LE(0);
  if (end > Math.min(bytes.length, MAX_HEAD_BYTES)) throw protocolError("a message has a wrong length");
  let head: unknown;
  try {
    checkShape(bytes.subarray(LENGTH_BYTES, end), MAX_HEAD_ITEMS);
    head = decoder.decode(bytes.subarray(LENGTH_BYTES, end));
  } catch {
    throw protocolError("a message is not MessagePack");
  }
  if (!isObject(head) || typeof head.type !== "string") throw protocolError("a message has no type");
  return { head, payload: bytes.subarray(end) };
}

function isList<T>(value: unknown, isItem: (item: unknown) => item is T): value is T[] {
  return Array.isArray(value) && value.every(isItem);
}

function isText(value: unknown): value is string {
  return typeof value === "string";
}

function isNumber(value: unknown): value is number {
  return typeof value === "number";
}

export function decodeClientMessage(bytes: Buffer): ClientMessage {
  const { type, options = {}, credit, bytes: granted } = split(bytes).head;
  if (type === "open" && isObject(options) && isCount(credit)) return { type, options, credit };
  if (type === "credit" && isCount(granted)) return { type, bytes: granted };
  throw protocolError("a message is neither a well-formed open nor a credit");
}

function decodePages({ indexes, positions, ranks }: Record<string, unknown>, block: Block): PagesEvent {
  if (isList(indexes, isCount) && isList(positions, isCount) && positions.length === indexes.length) {
    const inBlock = indexes.every(
      (index, i) => index < block.records.length && index > (indexes[i - 1] ?? -1),
    );
    if (inBlock)
      return { type: "pages", block, indexes, positions, ranks: isList(ranks, isNumber) ? ranks : undefined };
  }
  throw protocolError("a pages message does not fit its block");
}

/** Undefined for a type that a later version added, which is to be skipped. */
export function decodeServerMessage(bytes: Buffer, origin: string): ServerMessage | undefined {
  const { head, payload } = split(bytes);
  const { type, cursor, total, urls, snapshot, count, digest, last, problem } = head;
  switch (type) {
    case "pages":
      return decodePages(head, new Block(payload, `a block from ${origin}`));
    case "error":
      return { type, problem };
    case "start":
      if (isText(cursor)) return { type, cursor, total: isCount(total) ? total : undefined };
      break;
    case "removed":
      if (isList(urls, isText)) return { type, urls };
      break;
    case "end":
      if (isText(cursor) && isCount(snapshot) && isCount(count) && isText(digest)) {
        return { type, cursor, snapshot, count, digest, last: last !== false };
      }
      break;
    default:
      return undefined;
  }
  throw protocolError(`a ${type} message is malformed`);
}

/**
 * Pings a peer that has been silent for one interval, and gives it up after another. Any byte
 * counts as a sign of life, so a large message on a slow link is not mistaken for silence.
 * Returns the function that stops watching.
 */
export function startHeartbeat(
  socket: Socket,
  intervalMs: number,
  peer: { ping(): void; dead(): void },
): () => void {
  let bytesRead = socket.bytesRead;
  let pinged = false;
  const timer = setInterval(() => {
    const silent = socket.bytesRead === bytesRead;
    if (silent && pinged) peer.dead();
    else if (silent) peer.ping();
    pinged = silent;
    bytesRead = socket.bytesRead;
  }, intervalMs);
  return () => clearInterval(timer);
}
