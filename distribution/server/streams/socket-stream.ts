import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import { usageError } from "../../../runtime/errors.js";
import type { LocalChannel } from "../../local/local-channel.js";
import type { LocalReader } from "../../local/local-reader.js";
import { staleError } from "../../protocol/channel.js";
import { protocolError, toProblem } from "../../protocol/problem.js";
import { parseRequest, type StreamRequest } from "../../protocol/request.js";
import {
  creditCost,
  decodeClientMessage,
  encodeMessage,
  OPEN_TIMEOUT_MS,
  STALE_NOTICE,
  startHeartbeat,
} from "../../protocol/websocket.js";
import { clientGone } from "../error-responses.js";
import { Frame, type Multicast } from "./multicast.js";
import type { StreamHandle } from "./open-streams.js";

/** The most that waits for a socket, beyond one frame. */
const WRITE_BYTES = 256 * 1024;
const HEARTBEAT_MS = 30_000;
/** A client needs about one message for each that it gets. These many more are tolerated each second. */
const EXTRA_MESSAGES_PER_SECOND = 1000;
const CLOSE = { normal: 1000, goingAway: 1001, refused: 1008 };

/** Sends one stream over one WebSocket, no faster than the client's credit, its socket and its rate limit allow. */
export class SocketStream {
  #request: StreamRequest | undefined;
  #channel: LocalChannel | undefined;
  #credit = 0;
  #messageAllowance = EXTRA_MESSAGES_PER_SECOND;
  #closedByClient = false;
  #wake: (() => void) | undefined;

  constructor(
    private readonly socket: WebSocket,
    private readonly connection: Socket,
    private readonly handle: StreamHandle,
    private readonly reader: LocalReader,
    private readonly multicast: Multicast,
  ) {}

  /** Resolves when the client has left. Any other end is told to the client, and thrown. */
  async serve(): Promise<void> {
    const stopWatching = this.#watch();
    try {
      await this.#sendEvents();
    } catch (error) {
      if (this.#closedByClient) return;
      const problem = toProblem(error);
      this.socket.send(problem.code === "stale" ? STALE_NOTICE : encodeMessage({ type: "error", problem }));
      this.socket.close(problem.status < 500 ? CLOSE.refused : CLOSE.goingAway);
      throw error;
    } finally {
      stopWatching();
      await this.#channel?.close(!this.#closedByClient);
    }
  }

  async #sendEvents(): Promise<void> {
    await this.#until(() => this.#request !== undefined);
    const request = this.#request as StreamRequest;
    this.#channel = this.reader.openChannel(request, this.handle.abort.signal);
    for (let last = false; !last; ) {
      await this.#until(() => this.#credit > 0 && this.connection.writableLength < WRITE_BYTES);
      const event = await this.#channel.next();
      const frame =
        event.type === "pages"
          ? this.multicast.frame(event, request.bodies)
          : new Frame(encodeMessage(event));
      this.#send(frame);
      await this.handle.sent(frame.length, event.type === "pages" ? event.indexes.length : 0);
      last = event.type === "end" && event.last;
    }
    // The client may hold pages that it has not read yet, so it must still hear of a takedown.
    await this.#until(() => false);
  }

  /** The frames of one turn of the event loop go out in one write. */
  #send(frame: Frame): void {
    const { socket, connection } = this;
    if (socket.readyState !== socket.OPEN) {
      // Nothing may follow a close frame. Without credit, the sending loop waits for the closing to end.
      this.#credit = 0;
      return;
    }
    this.#credit -= creditCost(frame);
    this.#messageAllowance++;
    if (connection.writableCorked === 0) {
      connection.cork();
      setImmediate(() => connection.uncork());
    }
    frame.writeTo(connection, () => this.#wake?.());
  }

  async #until(ready: () => boolean): Promise<void> {
    for (;;) {
      this.handle.abort.signal.throwIfAborted();
      if (ready()) return;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  /** Hooks up everything that can end the stream, and returns the function that stops the timers. */
  #watch(): () => void {
    const { socket, connection, handle } = this;
    const end = (error: unknown): void => handle.abort.abort(error);
    const lost = (): void => end(clientGone());
    handle.abort.signal.addEventListener("abort", () => this.#wake?.());
    socket.on("error", (error) => end(protocolError(error.message)));
    socket.on("close", (code) => {
      this.#closedByClient = code === CLOSE.normal;
      lost();
    });
    socket.on("message", (data) => this.#onIncoming(() => this.#receive(data as Buffer)));
    socket.on("pong", () => this.#onIncoming(() => {}));
    // Answered only while the socket drains, or a client that never reads could pile pongs up here.
    socket.on("ping", (data) => this.#onIncoming(() => socket.bufferedAmount === 0 && socket.pong(data)));
    const stopHeartbeat = startHeartbeat(connection, HEARTBEAT_MS, { ping: () => socket.ping(), dead: lost });
    const opening = setTimeout(
      () => this.#request ?? end(protocolError("no open message came")),
      OPEN_TIMEOUT_MS,
    );
    const refill = setInterval(() => {
      this.#messageAllowance = Math.max(this.#messageAllowance, EXTRA_MESSAGES_PER_SECOND);
    }, 1000);
    handle.onTakedowns = (count) => this.#channel?.predates(count) && end(staleError());
    return () => {
      stopHeartbeat();
      clearTimeout(opening);
      clearInterval(refill);
    };
  }

  /** Runs `react` for a message, ping or pong, unless the client has sent too many. */
  #onIncoming(react: () => unknown): void {
    try {
      if (--this.#messageAllowance < 0)
        throw usageError(
          "too_many_messages",
          "the client sends too many messages; grant credit in larger steps",
        );
      if (!this.handle.abort.signal.aborted) react();
    } catch (error) {
      this.handle.abort.abort(error);
    }
  }

  #receive(bytes: Buffer): void {
    const message = decodeClientMessage(bytes);
    if ((message.type === "open") !== (this.#request === undefined)) {
      throw protocolError("open must come first, and only once");
    }
    if (message.type === "open") this.#request = parseRequest(message.options);
    this.#credit += message.type === "open" ? message.credit : message.bytes;
    this.#wake?.();
  }
}
