import { closeSync, createReadStream, openSync, readSync } from "node:fs";
import { pipeline } from "node:stream";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import { createInflateRaw } from "node:zlib";
import { errorMessage, WebBaseError } from "../../runtime/errors.js";

const READ_BYTES = 2 ** 17;

/** A failure that ends the reading of one input, while the import goes on with the others. */
export class InputError extends WebBaseError {}

/** Where an archive's bytes come from. */
export interface ByteSource {
  /** Differs whenever the bytes may differ; unset if nothing says so. Known once the first bytes have come. */
  readonly identity?: string;
  /** Known once the first bytes have come, if ever. */
  readonly size?: number;
  /** Whether `read` may be called more than once, and with a start above 0. */
  readonly seekable: boolean;
  /** Each chunk is valid until the next. Failures are InputErrors. */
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

/** A read from the page cache takes less time than a trip to the thread pool, so these are synchronous, with a pause after each. */
async function* readFile(path: string, start: number, end: number): AsyncGenerator<Buffer> {
  const file = openSync(path, "r");
  const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
  try {
    for (let at = start; at < end; ) {
      const count = readSync(file, buffer, 0, Math.min(READ_BYTES, end - at), at);
      if (count === 0) return;
      at += count;
      yield buffer.subarray(0, count);
      await yieldToOthers();
    }
  } finally {
    closeSync(file);
  }
}

async function* inflateFile({ path, start, end }: FileRange): AsyncGenerator<Buffer> {
  // An error in the pipeline destroys its last stream, and so reaches the reader.
  yield* pipeline(
    createReadStream(path, { start, end: end - 1 }),
    createInflateRaw({ chunkSize: READ_BYTES }),
    () => {},
  );
}

/** Offsets count from the range's start. */
export function fileSource(range: FileRange): ByteSource {
  const { path, start, end, identity, deflated } = range;
  if (deflated) return streamSource(inflateFile(range), identity);
  return {
    identity,
    size: end - start,
    seekable: true,
    read: (offset) => guarded(readFile(path, start + offset, end)),
  };
}
