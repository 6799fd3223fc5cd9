import { closeSync, openSync, truncateSync, writeSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { fileOf } from "../../support/archives";

export const KiB = 2 ** 10;
export const MiB = 2 ** 20;
export const GiB = 2 ** 30;
export const MINUTE = 60_000;
export const DAY = 86_400_000;

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const joined = (count, make, separator = "") => times(count, make).join(separator);

/** A file of `size` bytes that takes no room: zeros between its `start` and its `end`. */
export function sparseFile(size, { start = "", end = "", name = undefined } = {}) {
  const path = fileOf(start, name);
  const tail = Buffer.from(end);
  truncateSync(path, size);
  const file = openSync(path, "r+");
  writeSync(file, tail, 0, tail.length, size - tail.length);
  closeSync(file);
  return path;
}

/** Gzip that inflates a thousandfold, to this many mebibytes of `filler`. */
export function gzipBomb(mebibytes, filler = "\0") {
  const piece = Math.min(mebibytes, 16);
  return Buffer.concat(Array(mebibytes / piece).fill(gzipSync(Buffer.alloc(piece * MiB, filler))));
}

/** `size` bytes: `start`, then `filler` over and over, then `end`. */
export function padded(size, start, filler, end = "") {
  const bytes = Buffer.alloc(size, filler);
  bytes.write(start);
  bytes.write(end, size - Buffer.byteLength(end));
  return bytes;
}
