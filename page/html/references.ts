import { onDemand } from "../on-demand.js";

const entities = onDemand<typeof import("entities/decode")>("entities/decode");

const MAX_REMEMBERED = 4096;
/** Seven bits a byte must fit a double. */
const MAX_PACKED_BYTES = 7;
const IN_REFERENCE = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[#0-9A-Za-z]/.test(String.fromCharCode(byte))),
);
const remembered = new Map<number, Buffer>();

/** The end of what may be a character reference, given the position of its "&". */
export function referenceEnd(bytes: Buffer, start: number, limit: number): number {
  let at = start + 1;
  while (at < limit && IN_REFERENCE[bytes[at]] === 1) at++;
  return at < limit && bytes[at] === 0x3b ? at + 1 : at;
}

/** What those bytes stand for in text, as UTF-8. The caller must not change the result. */
export function decodeReference(bytes: Buffer, start: number, end: number): Buffer {
  if (end - start - 1 > MAX_PACKED_BYTES) return decode(bytes, start, end);
  let key = 0;
  for (let at = start + 1; at < end; at++) key = key * 128 + bytes[at];
  let decoded = remembered.get(key);
  if (decoded === undefined) {
    if (remembered.size === MAX_REMEMBERED) remembered.clear();
    decoded = decode(bytes, start, end);
    remembered.set(key, decoded);
  }
  return decoded;
}

function decode(bytes: Buffer, start: number, end: number): Buffer {
  return Buffer.from(entities().decodeHTML(bytes.toString("latin1", start, end)));
}

export function decodeAttribute(bytes: Buffer, start: number, end: number): string {
  const value = bytes.toString("utf8", start, end);
  return value.includes("&") ? entities().decodeHTMLAttribute(value) : value;
}
