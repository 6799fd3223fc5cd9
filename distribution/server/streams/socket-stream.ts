import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import { usageError } from "../../../runtime/errors.js";
import type { LocalChannel } from "../../local/local-channel.js";
import type { LocalReader } from "../../local/local-reader.js";
import { staleError } from "../../protocol/channel.js";
import { watchPeer } from "../../protocol/heartbeat.js";
import { costOf, decodeClientMessage, encodeMessage, STALE_NOTICE } from "../../protocol/messages.js";
import { protocolError, toProblem } from "../../protocol/problem.js";
import { parseRequest, type StreamRequest } from "../../protocol/request.js";
import { clientGone } from "../failures.js";
import { Frame } from "./frame.js";
import type { Multicast } from "./multicast.js";
import type { Ticket } from "./open-streams.js";

/** The most that waits for a socket, beyond one frame. */
const WRITE_BYTES = 256 * 1024;
const OPEN_TIMEOUT_MS = 10_000;
const HEARTBEAT_MS = 30_000;
/** A client needs about one message for each that it gets. These many more are tolerated each second. */
const SPARE_MESSAGES_PER_SECOND = 1000;
const CLOSE = { normal: 1000, goingAway: 1001, refused: 1008 };

/** Sends one stream over one WebSocket, no faster than the client's credit, its socket and its quota allow. */
export class SocketStream {
  #request: StreamRequest | undefined;
  #channel: LocalChannel | undefined;
  #credit = 0;
  #spareMessages = SPARE_MESSAGES_PER_SECOND;
  #leftByChoice = false;
  #wake: (() => void) | undefined;

  constructor(
    private readonly socket: WebSocket,
    private readonly connection: Socket,
    private readonly ticket: Ticket,
    private readonly reader: LocalReader,
    private readonly multicast: Multicast,
  ) {}

  /** Resolves when the client has left. Any other end is told to the client, and thrown. */
  async serve(): Promise<void> {
    const stopWatching = this.#watch();
    try {
      await this.#pump();
    } catch (error) {
      if (this.#leftByChoice) return;
      const problem = toProblem(error);
      this.socket.send(problem.code === "stale" ? STALE_NOTICE : encodeMessage({ type: "error", problem }));
      this.socket.close(problem.status < 500 ? CLOSE.refused : CLOSE.goingAway);
      throw error;
    } finally {
      stopWatching();
      await this.#channel?.close(!this.#leftByChoice);
    }
  }

  async #pump(): Promise<void> {
    await this.#until(() => this.#request !== undefined);
    const request = this.#request as StreamRequest;
    this.#channel = this.reader.openChannel(request, this.ticket.abort.signal);
    for (let last = false; !last; ) {
      await this.#until(() => this.#credit > 0 && this.connection.writableLength < WRITE_BYTES);
      const event = await this.#channel.next();
      const frame =
        event.type === "pages"
          ? this.multicast.frame(event, request.bodies)
          : new Frame(encodeMessage(event));
      this.#send(frame);
      await this.ticket.sent(frame.length, event.type === "pages" ? event.indexes.length : 0);
      last = event.type === "end" && event.last;
    }
    // The client may hold pages that it has not read yet, so it must still hear of a takedown.
    await this.#until(() => false);
  }

  /** The frames of one turn of the event loop go out in one write. */
  #send(frame: Frame): void {
    const { socket, connection } = this;
    if (socket.readyState !== socket.OPEN) {
      // Nothing may follow a close frame. Without credit, the pump waits for the closing to end.
      this.#credit = 0;
      return;
    }
    this.#credit -= costOf(frame);
    this.#spareMessages++;
    if (connection.writableCorked === 0) {
      connection.cork();
      setImmediate(() => connection.uncork());
    }
    frame.writeTo(connection, () => this.#wake?.());
  }

  async #until(ready: () => boolean): Promise<void> {
    for (;;) {
      this.ticket.abort.signal.throwIfAborted();
      if (ready()) return;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  /** Hooks up everything that can end the stream, and returns the function that stops the timers. */
  #watch(): () => void {
    const { socket, connection, ticket } = this;
    const end = (error: unknown): void => ticket.abort.abort(error);
    const lost = (): void => end(clientGone());
    ticket.abort.signal.addEventListener("abort", () => this.#wake?.());
    socket.on("error", (error) => end(protocolError(error.message)));
    socket.on("close", (code) => {
      this.#leftByChoice = code === CLOSE.normal;
      lost();
    });
    socket.on("message", (data) => this.#heard(() => this.#receive(data as Buffer)));
    socket.on("pong", () => this.#heard(() => {}));
    // Answered only while the socket drains, or a client that never reads could pile pongs up here.
    socket.on("ping", (data) => this.#heard(() => socket.bufferedAmount === 0 && socket.pong(data)));
    const stopHeartbeat = watchPeer(connection, HEARTBEAT_MS, { ping: () => socket.ping(), dead: lost });
    const opening = setTimeout(
      () => this.#request ?? end(protocolError("no open message came")),
      OPEN_TIMEOUT_MS,
    );
    const refill = setInterval(() => {
      this.#spareMessages = Math.max(this.#spareMessages, SPARE_MESSAGES_PER_SECOND);
    }, 1000);
    ticket.onTakedowns = (count) => this.#channel?.predates(count) && end(staleError());
    return () => {
      stopHeartbeat();
      clearTimeout(opening);
      clearInterval(refill);
    };
  }

  #heard(handle: () => unknown): void {
    try {
      if (--this.#spareMessages < 0)
        throw usageError(
          "too_many_messages",
          "the client sends too many messages; grant credit in larger steps",
        );
      if (!this.ticket.abort.signal.aborted) handle();
    } catch (error) {
      this.ticket.abort.abort(error);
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
