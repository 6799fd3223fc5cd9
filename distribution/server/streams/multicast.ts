// Multicast: how readers share work. Streams near the same position share one disk read, because the block cache
// in storage/segment/ gives them the same `Block`. Here they share the WebSocket frame that is encoded from it.
// No stream waits for another: a client that falls behind just misses the caches.
import type { Socket } from "node:net";
import { LRUCache } from "lru-cache";
import { Block, encodeBlock } from "../../../page/block.js";
import { NO_BODY, reviseCapture } from "../../../page/capture.js";
import type { PagesEvent } from "../../protocol/channel.js";
import { encodePagesHead } from "../../protocol/websocket.js";
import type { Metrics } from "../metrics.js";
import type { OpenStreams } from "./open-streams.js";

const FINAL_BINARY = 0x82;
const NOTHING = Buffer.alloc(0);

/** RFC 6455, section 5.2: the header of an unmasked binary frame. */
function headerFor(length: number): Buffer {
  if (length < 126) return Buffer.from([FINAL_BINARY, length]);
  if (length < 2 ** 16) return Buffer.from([FINAL_BINARY, 126, length >> 8, length & 0xff]);
  const header = Buffer.from([FINAL_BINARY, 127, 0, 0, 0, 0, 0, 0, 0, 0]);
  header.writeUInt32BE(length, 6);
  return header;
}

/**
 * One WebSocket message, ready for any number of sockets. `ws` would need it in one buffer; here a
 * stored block goes from the cache to the kernel without a copy.
 */
export class Frame {
  /** Of the message, without WebSocket's header. */
  readonly length: number;
  readonly #prefix: Buffer;

  constructor(
    head: Buffer,
    private readonly block: Buffer = NOTHING,
  ) {
    this.length = head.length + block.length;
    this.#prefix = Buffer.concat([headerFor(this.length), head]);
  }

  /** `ws` writes its own frames whole and at once while compression is off, so the two never interleave. */
  writeTo(connection: Socket, done: () => void): void {
    connection.write(this.#prefix);
    connection.write(this.block, done);
  }
}

const FRAME_CACHE_BYTES = 16 * 2 ** 20;
/** Below this share of a block, recompressing the wanted pages costs less than moving and inflating the rest. */
const REPACK_BELOW = 0.25;
const REPACK_LEVEL = 1;

function isSparse({ block, indexes }: PagesEvent, bodies: boolean): boolean {
  if (!bodies) return indexes.length < REPACK_BELOW * block.records.length;
  return indexes.reduce((sum, index) => sum + block.records[index].size, 0) < REPACK_BELOW * block.bodyBytes;
}

function encode(event: PagesEvent, bodies: boolean): Frame {
  const { block, indexes } = event;
  if (!isSparse(event, bodies))
    return new Frame(encodePagesHead(event), bodies ? block.bytes : block.metadataBytes());
  const captures = bodies
    ? block.captures(indexes)
    : indexes.map((index) => reviseCapture(block.records[index], { body: NO_BODY }));
  const packed = encodeBlock(captures, REPACK_LEVEL);
  const head = encodePagesHead({ ...event, indexes: [...indexes.keys()] });
  return new Frame(head, bodies ? packed : new Block(packed).metadataBytes());
}

export class Multicast {
  readonly #frames = new LRUCache<string, Frame>({
    maxSize: FRAME_CACHE_BYTES,
    sizeCalculation: (frame, key) => frame.length + key.length,
  });
  /** A number for each block, so that a cached frame does not keep its block's records alive. */
  readonly #blockNumbers = new WeakMap<Block, number>();
  #nextNumber = 0;

  constructor(
    private readonly metrics: Pick<Metrics, "framesEncoded" | "framesShared">,
    private readonly streams: Pick<OpenStreams, "count">,
  ) {}

  /** The frame that carries this event. A lone stream bypasses the cache, since nobody could share with it. */
  frame(event: PagesEvent, bodies: boolean): Frame {
    if (this.streams.count === 1) {
      this.metrics.framesEncoded.inc();
      return encode(event, bodies);
    }
    const number = this.#blockNumbers.get(event.block) ?? this.#nextNumber++;
    this.#blockNumbers.set(event.block, number);
    const key = `${number} ${bodies} ${event.indexes} ${event.positions} ${event.ranks}`;
    const shared = this.#frames.get(key);
    (shared === undefined ? this.metrics.framesEncoded : this.metrics.framesShared).inc();
    const frame = shared ?? encode(event, bodies);
    this.#frames.set(key, frame);
    return frame;
  }
}
