// Reconnecting: how long to keep trying, and how a stream resumes on a new channel without losing or repeating a page.
import { errorCode, WebBaseError } from "../../runtime/errors.js";
import { Backoff, type RetryPolicy } from "../../runtime/retry.js";
import { LinkedAbort } from "../../runtime/signals.js";
import type { Channel, EndEvent, PagesEvent, ServerContact, StreamEvent, Transport } from "./channel.js";
import { type CursorState, digestTerm, formatCursor, parseCursor, summaryOf } from "./cursor.js";
import { InflatingChannel } from "./inflating-channel.js";
import type { StreamOptions, StreamProgress, StreamSummary } from "./options.js";
import { protocolError } from "./problem.js";
import type { StreamRequest } from "./request.js";

/** How long to retry an address at which nothing has ever answered. It is short, so that a typo is reported at once. */
const UNKNOWN_ADDRESS_MS = 1500;
/** How long to retry when a cursor or an accepted connection suggests that the address is right. */
const LIKELY_ADDRESS_MS = 10_000;

/** Failures that happen only after a server has accepted the connection. */
const INTERRUPTED = new Set(["connection_lost", "server_draining"]);
const THROTTLED = new Set(["rate_limited", "too_many_streams"]);

/** Decides how long a stream or a group member keeps trying to reach its server. */
export class ReconnectPolicy implements RetryPolicy {
  readonly firstDelayMs = 20;
  readonly maxDelayMs = 5000;
  readonly signal: AbortSignal | undefined;
  /** Set by the owner once the server has accepted its request. From then on the whole of `retryMs` applies. */
  isEstablished = false;

  constructor(
    private readonly server: ServerContact,
    private readonly options: { signal?: AbortSignal; onRetry?(error: Error): void; hasCursor?: boolean },
  ) {
    this.signal = options.signal;
  }

  retryForMs(error: unknown): number {
    const { server } = this;
    const code = errorCode(error) ?? "";
    // This must be remembered: while the server restarts, later attempts are refused just as at a wrong address.
    if (INTERRUPTED.has(code)) server.wasReached = true;
    const isConnectionFailure = INTERRUPTED.has(code) || code === "connection_failed";
    if (this.isEstablished) return isConnectionFailure || THROTTLED.has(code) ? server.retryMs : 0;
    if (!isConnectionFailure) return 0;
    const isLikely = server.wasReached || this.options.hasCursor;
    return Math.min(server.retryMs, isLikely ? LIKELY_ADDRESS_MS : UNKNOWN_ADDRESS_MS);
  }

  onRetry(error: unknown): void {
    if (this.isEstablished) this.options.onRetry?.(error as Error);
  }
}

/** How long a reader may go without looking for a takedown. */
const STALE_CHECK_MS = 5;

interface ReconnectOptions extends Pick<StreamOptions, "signal" | "onRetry"> {
  /** Whether the reader wants bodies decompressed ahead of time. */
  inflate: boolean;
  /** Whether the server has accepted this request before; see `ReconnectPolicy`. */
  isEstablished: boolean;
}

/**
 * One pass over a stream, through as many channels as it takes. Each new channel starts from the cursor,
 * and the cursor advances only when the reader has been given a page, so none is repeated or skipped.
 */
export class ReconnectingStream {
  summary: StreamSummary | undefined;
  readonly signal: AbortSignal;
  readonly #abort: LinkedAbort;
  readonly #policy: ReconnectPolicy;
  readonly #inflate: boolean;
  readonly #backoff: Backoff;
  #channel: Channel | undefined;
  #state: CursorState | undefined;
  #total: number | undefined;
  #bytes = 0;
  #reconnects = 0;
  #checkedAt = 0;

  constructor(
    private readonly transport: Transport,
    readonly request: StreamRequest,
    { signal, onRetry, inflate, isEstablished }: ReconnectOptions,
  ) {
    this.#inflate = inflate && request.bodies && transport.hasSpareCore;
    this.#abort = new LinkedAbort(signal, transport.closed);
    this.signal = this.#abort.signal;
    const hasCursor = request.cursor !== undefined;
    this.#policy = new ReconnectPolicy(transport.server, { signal: this.signal, onRetry, hasCursor });
    this.#policy.isEstablished = isEstablished;
    this.#backoff = new Backoff(this.#policy);
  }

  get cursor(): string | undefined {
    return this.#state === undefined ? this.request.cursor : formatCursor(this.#state);
  }

  get progress(): StreamProgress {
    const { snapshot = 0, count = 0 } = this.#state ?? {};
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

  /** Whether it is time to call `dropIfStale`. Asking this first saves an `await` on most pages. */
  get staleCheckIsDue(): boolean {
    return performance.now() - this.#checkedAt > STALE_CHECK_MS;
  }

  /** True if pages have been taken down. The reader must then drop the rest of its event, which will come again without them. */
  async dropIfStale(): Promise<boolean> {
    const stale = (await this.#channel?.isStale()) ?? false;
    this.#checkedAt = performance.now();
    if (stale) await this.#dropChannel();
    return stale;
  }

  /** Advances the cursor past the event's `i`th page. */
  advancePastPage({ block, indexes, positions }: PagesEvent, i: number): void {
    const state = this.#started();
    state.position = positions[i];
    state.count++;
    state.sum += digestTerm(block.records[indexes[i]]);
  }

  advancePastRemoval(): void {
    this.#started().removals++;
  }

  close(): Promise<void> {
    this.#abort.detach();
    return this.#dropChannel();
  }

  async #openChannel(): Promise<Channel> {
    const channel = await this.transport.open({ ...this.request, cursor: this.cursor }, this.signal);
    return this.#inflate ? new InflatingChannel(channel) : channel;
  }

  async #dropChannel(): Promise<void> {
    const channel = this.#channel;
    this.#channel = undefined;
    await channel?.close();
  }

  #accept(event: StreamEvent): void {
    if (event.type === "start") {
      const state = parseCursor(event.cursor);
      this.transport.server.wasReached = true;
      this.#policy.isEstablished = true;
      // A server that only ever gets as far as `start` is still failing.
      if (this.#state === undefined) this.#backoff.reset();
      else this.#verify(summaryOf(state));
      this.#state = state;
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
    this.#state = parseCursor(event.cursor);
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

  #started(): CursorState {
    if (this.#state === undefined) throw protocolError("the stream has no start");
    return this.#state;
  }
}
