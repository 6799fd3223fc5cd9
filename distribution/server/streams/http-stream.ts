import type { ServerResponse } from "node:http";
import type { Chunk } from "../../../archives/export/chunks.js";
import { type StreamFormat, writeStream } from "../../output/stream-formats.js";
import type { StreamOptions } from "../../protocol/options.js";
import { toProblem } from "../../protocol/problem.js";
import type { Reader } from "../../protocol/reader.js";
import { clientGone } from "../error-responses.js";
import type { StreamHandle } from "./open-streams.js";

/** A client that takes nothing for this long is cut off. It can resume. */
export const STALL_TIMEOUT_MS = 600_000;
const ERROR_FLUSH_TIMEOUT_MS = 1000;
const KEEPALIVE_MS = 30_000;

/** Resolves once the socket has taken the chunk, or `signal` aborts. */
function flush(response: ServerResponse, chunk: Chunk, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      signal.removeEventListener("abort", done);
      resolve();
    };
    if (signal.aborted) return resolve();
    signal.addEventListener("abort", done);
    response.write(chunk, done);
  });
}

/**
 * Sends a stream as one chunked response. `begin` is called just before the first byte, so that a
 * failure until then can still be an ordinary error response. A later one leaves the response unfinished.
 */
export async function sendHttpStream(
  reader: Reader,
  options: StreamOptions,
  format: StreamFormat,
  { abort, sent }: StreamHandle,
  response: ServerResponse,
  begin: () => void,
): Promise<void> {
  const { signal } = abort;
  const lost = (): void => abort.abort(clientGone());
  response.on("close", lost);
  response.socket?.setKeepAlive(true, KEEPALIVE_MS);
  let count: number | undefined;
  const write = async (bytes: Buffer, _: unknown, progress: { count: number }): Promise<void> => {
    if (!response.headersSent) begin();
    const stalled = setTimeout(lost, STALL_TIMEOUT_MS);
    await flush(response, bytes, signal);
    clearTimeout(stalled);
    await sent(bytes.length, progress.count - (count ?? progress.count));
    count = progress.count;
  };
  try {
    const { summary, cursor } = await writeStream(reader, { ...options, signal }, format, {
      write,
      withCursors: true,
    });
    response.end(format.note?.({ end: summary, cursor }));
  } catch (error) {
    if (response.headersSent) {
      await flush(
        response,
        format.note?.({ error: toProblem(error) }) ?? "",
        AbortSignal.timeout(ERROR_FLUSH_TIMEOUT_MS),
      );
      response.destroy();
    }
    throw error;
  }
}
