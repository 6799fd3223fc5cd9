import { Page } from "../../page/page.js";
import { usageError } from "../../runtime/errors.js";
import type { PagesEvent, Transport } from "./channel.js";
import type { StreamOptions, StreamProgress, StreamSummary } from "./options.js";
import { ReconnectingStream } from "./reconnect.js";
import { parseRequest } from "./request.js";

/** Each page of a snapshot exactly once. Nothing is read until the loop starts, and leaving it frees everything. */
export class PageStream implements AsyncIterable<Page> {
  #source: ReconnectingStream | undefined;
  #running = false;
  readonly #transport: Transport;
  readonly #options: StreamOptions;
  readonly #isEstablished: boolean;

  /**
   * `isEstablished` is for a group's batch: the server has just handed it out, so a restart is worth waiting for.
   * @internal
   */
  constructor(transport: Transport, options: StreamOptions, isEstablished = false) {
    this.#isEstablished = isEstablished;
    this.#transport = transport;
    this.#options = options;
  }

  /** Resumes just after the latest page: in any process, through any server of the repository or without one. */
  get cursor(): string | undefined {
    return this.#source?.cursor ?? this.#options.cursor;
  }

  get progress(): StreamProgress | undefined {
    return this.#source?.progress;
  }

  /** Set once a snapshot has been read to its end, and its count and digest verified. */
  get summary(): StreamSummary | undefined {
    return this.#source?.summary;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Page, void> {
    const source = this.#begin({ inflate: true });
    for await (const event of this.#events(source)) {
      const { block, indexes, ranks } = event;
      const bodies = event.bodies ?? (source.request.bodies ? block.bodies() : undefined);
      for (let i = 0; i < indexes.length; i++) {
        if (source.staleCheckIsDue && (await source.dropIfStale())) break;
        source.signal.throwIfAborted();
        source.advancePastPage(event, i);
        yield new Page(block.records[indexes[i]], bodies?.[indexes[i]], ranks?.[i]);
      }
    }
  }

  /**
   * The same stream still compressed, at most `maxPages` at a time, for handing to other threads.
   * @internal
   */
  async *blocks(maxPages: number): AsyncGenerator<PagesEvent, void> {
    const source = this.#begin({ inflate: false });
    for await (const event of this.#events(source)) {
      for (let start = 0; start < event.indexes.length; start += maxPages) {
        if (source.staleCheckIsDue && (await source.dropIfStale())) break;
        source.signal.throwIfAborted();
        const [indexes, positions, ranks] = [event.indexes, event.positions, event.ranks ?? []].map((list) =>
          list.slice(start, start + maxPages),
        );
        const part = { ...event, indexes, positions, ranks };
        for (let i = 0; i < indexes.length; i++) source.advancePastPage(part, i);
        yield part;
      }
    }
  }

  /** A second loop over the same object goes on where the first one stopped. */
  #begin({ inflate }: { inflate: boolean }): ReconnectingStream {
    if (this.#running)
      throw usageError("stream_in_use", "this stream is already being read; open another one");
    const { signal, onProgress, onRemoved, onRetry, ...options } = this.#options;
    const request = parseRequest({ ...options, cursor: this.cursor });
    this.#source = new ReconnectingStream(this.#transport, request, {
      signal,
      onRetry,
      inflate,
      isEstablished: this.#isEstablished,
    });
    this.#running = true;
    return this.#source;
  }

  async *#events(source: ReconnectingStream): AsyncGenerator<PagesEvent, void> {
    const { onProgress, onRemoved } = this.#options;
    try {
      for (;;) {
        const event = await source.next();
        if (event.type === "pages") yield event;
        for (const url of event.type === "removed" ? event.urls : []) {
          source.advancePastRemoval();
          await onRemoved?.(url);
        }
        await onProgress?.(source.progress);
        if (event.type === "end" && event.last) return;
      }
    } finally {
      this.#running = false;
      await source.close();
    }
  }
}
