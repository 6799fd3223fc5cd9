import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { createInflateRaw } from "node:zlib";
import { errorMessage, WebBaseError } from "../../../page/errors.js";

const READ_BYTES = 2 ** 20;

/** A failure that costs one input, while the import goes on with the others. */
export class InputError extends WebBaseError {}

/** Where an archive's bytes come from. */
export interface ByteSource {
  /** Differs whenever the bytes may differ; unset if nothing says so. Known once the first bytes have come. */
  readonly identity?: string;
  /** Known once the first bytes have come, if ever. */
  readonly size?: number;
  /** Whether `read` may be called more than once, and with a start above 0. */
  readonly seekable: boolean;
  /** Failures are InputErrors. */
  read(start: number): AsyncIterable<Buffer>;
}

/** The bytes of a file from `start` up to `end`: all of it, or an entry of a ZIP file. */
export interface FileRange {
  path: string;
  start: number;
  end: number;
  identity?: string;
  deflated?: boolean;
}

async function* guarded(stream: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* stream;
  } catch (error) {
    throw new InputError("damage", "unreadable_input", errorMessage(error));
  }
}

export function streamSource(stream: AsyncIterable<Buffer>, identity?: string): ByteSource {
  return { identity, seekable: false, read: () => guarded(stream) };
}

/** Offsets count from the range's start. */
export function fileSource({ path, start, end, identity, deflated }: FileRange): ByteSource {
  async function* read(offset: number): AsyncGenerator<Buffer> {
    if (start + offset >= end) return;
    const file = createReadStream(path, { start: start + offset, end: end - 1, highWaterMark: READ_BYTES });
    // An error in the pipeline destroys its last stream, and so reaches the reader.
    yield* deflated ? pipeline(file, createInflateRaw({ chunkSize: READ_BYTES }), () => {}) : file;
  }
  return deflated
    ? streamSource(read(0), identity)
    : { identity, size: end - start, seekable: true, read: (offset) => guarded(read(offset)) };
}
