// The multicast module. Streams at about the same place get the same Block from storage's cache, and
// here the same encoded message. Nobody waits for anybody: a client that falls behind just misses the caches.
import { LRUCache } from "lru-cache";
import { Block, encodeBlock } from "../../../page/block.js";
import { NO_BODY, reviseCapture } from "../../../page/capture.js";
import type { PagesEvent } from "../../protocol/channel.js";
import { encodePagesHead } from "../../protocol/messages.js";
import type { Metrics } from "../metrics.js";
import { Frame } from "./frame.js";
import type { OpenStreams } from "./open-streams.js";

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
    private readonly metrics: Metrics,
    private readonly streams: OpenStreams,
  ) {}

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
