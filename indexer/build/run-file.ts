// Sorted runs are scratch files of length-prefixed frames, written once and read once, in order.
import { closeSync, openSync, readSync, writeFileSync } from "node:fs";

const ROWS_PER_FRAME = 256;

export function writeFrames(path: string, frames: Iterable<Uint8Array>): void {
  const descriptor = openSync(path, "w");
  try {
    for (const frame of frames) {
      writeFileSync(descriptor, Uint32Array.of(frame.length));
      writeFileSync(descriptor, frame);
    }
  } finally {
    closeSync(descriptor);
  }
}

export function* readFrames(path: string): Generator<Buffer> {
  const descriptor = openSync(path, "r");
  try {
    for (const length = new Uint32Array(1); readSync(descriptor, length) > 0; ) {
      const frame = Buffer.allocUnsafeSlow(length[0]);
      if (readSync(descriptor, frame) < frame.length) throw new Error(`the sorted run ${path} ends early`);
      yield frame;
    }
  } finally {
    closeSync(descriptor);
  }
}

export function writeRows<Row>(path: string, rows: readonly Row[]): void {
  function* frames(): Generator<Buffer> {
    for (let start = 0; start < rows.length; start += ROWS_PER_FRAME) {
      yield Buffer.from(JSON.stringify(rows.slice(start, start + ROWS_PER_FRAME)));
    }
  }
  writeFrames(path, frames());
}

export function* readRows<Row>(path: string): Generator<Row> {
  for (const frame of readFrames(path)) yield* JSON.parse(frame.toString()) as Row[];
}
