// File and wire formats written by hand: any content under right lengths and checksums.
import { crc32 } from "node:zlib";
import { encode } from "@msgpack/msgpack";
import { compress } from "#runtime/zstd";

function uint32(...values) {
  return Buffer.from(Uint32Array.from(values).buffer);
}

export function packOf(content) {
  const frame = compress(Buffer.from(content), 1);
  return Buffer.concat([Buffer.from("WBPK\x01"), uint32(crc32(frame)), frame]);
}

/** A block around two zstd frames. */
export function blockOf(metadata, bodies) {
  const head = Buffer.concat([
    Buffer.from("WBK\x01"),
    uint32(metadata.length, bodies.length, crc32(bodies)),
    metadata,
  ]);
  return Buffer.concat([uint32(crc32(head)), head, bodies]);
}

/** A part of a segment's footer, around this MessagePack. */
export function sectionOf(content) {
  const frame = compress(content, 1);
  return Buffer.concat([uint32(crc32(frame)), frame]);
}

/** A stream's message. `head` is a value, or MessagePack already. */
export function message(head, block = Buffer.alloc(0)) {
  const encoded = head instanceof Uint8Array ? head : encode(head);
  return Buffer.concat([uint32(encoded.length), encoded, block]);
}

/** A ZIP64 file that stores `content` once, and lists it `entries` times. */
export function zipOf(name, content, entries = 1, { deflated = false } = {}) {
  const uint16 = (...values) => Buffer.from(Uint16Array.from(values).buffer);
  const uint64 = (...values) => Buffer.from(BigUint64Array.from(values, BigInt).buffer);
  const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
  const file = join(
    uint16(20, 0, deflated ? 8 : 0, 0, 0),
    uint32(crc32(content), content.length, content.length),
    uint16(name.length, 0),
  );
  const stored = join("PK\x03\x04", file, name, content);
  const entry = join("PK\x01\x02", uint16(20), file, uint16(0, 0, 0), uint32(0, 0), name);
  const directory = Buffer.alloc(entries * entry.length, entry);
  const end = join(
    "PK\x06\x06",
    uint64(44),
    uint16(45, 45),
    uint32(0, 0),
    uint64(entries, entries, directory.length, stored.length),
  );
  const locator = join("PK\x06\x07", uint32(0), uint64(stored.length + directory.length), uint32(1));
  return join(stored, directory, end, locator, "PK\x05\x06", uint16(0, 0, -1, -1), uint32(-1, -1), uint16(0));
}
