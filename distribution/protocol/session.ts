import { errorCode, WebBaseError } from "../../runtime/errors.js";
import { Backoff } from "../../runtime/retry.js";
import { LinkedAbort } from "../../runtime/signals.js";
import type { Channel, EndEvent, PagesEvent, StreamEvent, Transport } from "./channel.js";
import { formatCursor, type Place, parseCursor, summaryOf } from "./cursor.js";
import { digestTerm } from "./digest.js";
import { InflatingChannel } from "./inflating-channel.js";
import type { StreamOptions, StreamProgress, StreamSummary } from "./options.js";
import { protocolError } from "./problem.js";
import type { StreamRequest } from "./request.js";
import { ReconnectPolicy } from "./retry.js";

/** How long a reader may go without looking for a takedown. */
const STALE_CHECK_MS = 5;

interface SessionOptions extends Pick<StreamOptions, "signal" | "onRetry"> {
  /** Whether the reader wants bodies decompressed ahead of time. */
  inflate: boolean;
  /** Whether the server has accepted this request before; see `ReconnectPolicy`. */
  isEstablished: boolean;
}

/**
 * A stream's place, and the channels that carry it on from there. The place moves only when the
 * reader says that it has taken something, so a new channel never repeats or skips a page.
 */
export class Session {
  summary: StreamSummary | undefined;
  readonly signal: AbortSignal;
  readonly #abort: LinkedAbort;
  readonly #policy: ReconnectPolicy;
  readonly #inflate: boolean;
  readonly #backoff: Backoff;
  #channel: Channel | undefined;
  #place: Place | undefined;
  #total: number | undefined;
  #bytes = 0;
  #reconnects = 0;
  #checkedAt = 0;

  constructor(
    private readonly transport: Transport,
    readonly request: StreamRequest,
    { signal, onRetry, inflate, isEstablished }: SessionOptions,
  ) {
    this.#inflate = inflate;
    this.#abort = new LinkedAbort(signal, transport.closed);
    this.signal = this.#abort.signal;
    const hasCursor = request.cursor !== undefined;
    this.#policy = new ReconnectPolicy(transport.server, { signal: this.signal, onRetry, hasCursor });
    this.#policy.isEstablished = isEstablished;
    this.#backoff = new Backoff(this.#policy);
  }

  get cursor(): string | undefined {
    return this.#place === undefined ? this.request.cursor : formatCursor(this.#place);
  }

  get progress(): StreamProgress {
    const { snapshot = 0, count = 0 } = this.#place ?? {};
    return { snapshot, count, total: this.#total, bytes: this.#bytes, reconnects: this.#reconnects };
  }

  /** The next event, from a new channel if the last one broke. */
  async next(): Promise<StreamEvent> {
    for (;;) {
      try {
        this.signal.throwIfAborted();
        this.#channel ??= await this.#openChannel();
        const event = await this.#channel.next();
        this.#accept(event);
        return event;
      } catch (error) {
        await this.#dropChannel();
        if (errorCode(error) === "stale") continue;
        await this.#backoff.wait(error);
        this.#reconnects++;
      }
    }
  }

  /** Spares the reader an `await` on most pages. */
  get staleCheckIsDue(): boolean {
    return performance.now() - this.#checkedAt > STALE_CHECK_MS;
  }

  /** If this says yes, the reader must drop the rest of its event: it will come again, less what was taken down. */
  async dropIfStale(): Promise<boolean> {
    const stale = (await this.#channel?.isStale()) ?? false;
    this.#checkedAt = performance.now();
    if (stale) await this.#dropChannel();
    return stale;
  }

  /** Moves the place past the event's `i`th page. */
  takePage({ block, indexes, positions }: PagesEvent, i: number): void {
    const place = this.#started();
    place.position = positions[i];
    place.count++;
    place.sum += digestTerm(block.records[indexes[i]]);
  }

  takeRemoval(): void {
    this.#started().removals++;
  }

  close(): Promise<void> {
    this.#abort.detach();
    return this.#dropChannel();
  }

  async #openChannel(): Promise<Channel> {
    const channel = await this.transport.open({ ...this.request, cursor: this.cursor }, this.signal);
    return this.#inflate && this.request.bodies && this.transport.hasSpareCore
      ? new InflatingChannel(channel)
      : channel;
  }

  async #dropChannel(): Promise<void> {
    const channel = this.#channel;
    this.#channel = undefined;
    await channel?.close();
  }

  #accept(event: StreamEvent): void {
    if (event.type === "start") {
      const place = parseCursor(event.cursor);
      this.transport.server.wasReached = true;
      this.#policy.isEstablished = true;
      // A server that only ever gets as far as `start` is still failing.
      if (this.#place === undefined) this.#backoff.reset();
      else this.#verify(summaryOf(place));
      this.#place = place;
      this.#total = event.total;
      return;
    }
    if (event.type === "pages") this.#bytes += event.block.bytes.length;
    if (event.type === "end") this.#finish(event);
    this.#backoff.reset();
  }

  #finish(event: EndEvent): void {
    this.#verify(event);
    this.summary = summaryOf(this.#started());
    this.#place = parseCursor(event.cursor);
  }

  #verify(stated: StreamSummary): void {
    const { count, digest } = summaryOf(this.#started());
    if (count === stated.count && digest === stated.digest) return;
    throw new WebBaseError(
      "damage",
      "digest_mismatch",
      `${stated.count} pages with digest ${stated.digest} were sent, but ${count} with digest ${digest} arrived; start the stream again`,
    );
  }

  #started(): Place {
    if (this.#place === undefined) throw protocolError("the stream has no start");
    return this.#place;
  }
}
