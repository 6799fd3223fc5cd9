import { Page } from "../../page/page.js";
import { usageError } from "../../runtime/errors.js";
import type { PagesEvent, Transport } from "./channel.js";
import type { StreamOptions, StreamProgress, StreamSummary } from "./options.js";
import { parseRequest } from "./request.js";
import { Session } from "./session.js";

/** Each page of a snapshot exactly once. Nothing is read until the loop starts, and leaving it frees everything. */
export class PageStream implements AsyncIterable<Page> {
  #session: Session | undefined;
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
    return this.#session?.cursor ?? this.#options.cursor;
  }

  get progress(): StreamProgress | undefined {
    return this.#session?.progress;
  }

  /** Set once a snapshot has been read out, and its count and digest verified. */
  get summary(): StreamSummary | undefined {
    return this.#session?.summary;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Page, void> {
    const session = this.#begin({ inflate: true });
    for await (const event of this.#events(session)) {
      const { block, indexes, ranks } = event;
      const bodies = event.bodies ?? (session.request.bodies ? block.bodies() : undefined);
      for (let i = 0; i < indexes.length; i++) {
        if (session.staleCheckIsDue && (await session.dropIfStale())) break;
        session.signal.throwIfAborted();
        session.takePage(event, i);
        yield new Page(block.records[indexes[i]], bodies?.[indexes[i]], ranks?.[i]);
      }
    }
  }

  /**
   * The same stream still compressed, at most `maxPages` at a time, for handing to other threads.
   * @internal
   */
  async *blocks(maxPages: number): AsyncGenerator<PagesEvent, void> {
    const session = this.#begin({ inflate: false });
    for await (const event of this.#events(session)) {
      for (let start = 0; start < event.indexes.length; start += maxPages) {
        if (session.staleCheckIsDue && (await session.dropIfStale())) break;
        session.signal.throwIfAborted();
        const [indexes, positions, ranks] = [event.indexes, event.positions, event.ranks ?? []].map((list) =>
          list.slice(start, start + maxPages),
        );
        const part = { ...event, indexes, positions, ranks };
        for (let i = 0; i < indexes.length; i++) session.takePage(part, i);
        yield part;
      }
    }
  }

  /** A second loop over the same object goes on where the first one stopped. */
  #begin({ inflate }: { inflate: boolean }): Session {
    if (this.#running)
      throw usageError("stream_in_use", "this stream is already being read; open another one");
    const { signal, onProgress, onRemoved, onRetry, ...options } = this.#options;
    const request = parseRequest({ ...options, cursor: this.cursor });
    this.#session = new Session(this.#transport, request, {
      signal,
      onRetry,
      inflate,
      isEstablished: this.#isEstablished,
    });
    this.#running = true;
    return this.#session;
  }

  async *#events(session: Session): AsyncGenerator<PagesEvent, void> {
    const { onProgress, onRemoved } = this.#options;
    try {
      for (;;) {
        const event = await session.next();
        if (event.type === "pages") yield event;
        for (const url of event.type === "removed" ? event.urls : []) {
          session.takeRemoval();
          await onRemoved?.(url);
        }
        await onProgress?.(session.progress);
        if (event.type === "end" && event.last) return;
      }
    } finally {
      this.#running = false;
      await session.close();
    }
  }
}
