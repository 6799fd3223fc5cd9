import type { Socket } from "node:net";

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
