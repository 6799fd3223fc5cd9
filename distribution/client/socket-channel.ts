import { setImmediate as nextTurn } from "node:timers/promises";
import { WebSocket } from "ws";
import { errorCode } from "../../runtime/errors.js";
import { type Channel, closedError, type StreamEvent, staleError } from "../protocol/channel.js";
import { fromProblem, protocolError } from "../protocol/problem.js";
import { requestOptions, type StreamRequest } from "../protocol/request.js";
import {
  creditCost,
  decodeServerMessage,
  encodeMessage,
  isStaleNotice,
  OPEN_TIMEOUT_MS,
  SUBPROTOCOL,
  startHeartbeat,
} from "../protocol/websocket.js";
import type { Endpoint } from "./endpoint.js";
import { responseError } from "./http.js";

/** How far the server may run ahead of the reader: enough for 80 MB/s at a round trip of 50 ms. */
const WINDOW_BYTES = 4 * 2 ** 20;
/** The server's `error` and `stale` messages need no credit. */
const NOTICE_BYTES = 64 * 1024;
const CLOSE_TIMEOUT_MS = 1000;

/** A stream over one WebSocket. The socket is always read, so that notices get through; credit bounds what piles up. */
export class SocketChannel implements Channel {
  readonly #socket: WebSocket;
  readonly #detach: () => void;
  readonly #queue: Buffer[] = [];
  /** Credit that the server has not used, as far as we have seen. */
  #credit = WINDOW_BYTES;
  #noticeBytes = 0;
  /** Bytes taken from the queue and not yet granted again. */
  #consumedBytes = 0;
  #stale = false;
  readonly #createdAt = performance.now();
  #answered = false;
  #failure: { error: unknown } | undefined;
  #wake: (() => void) | undefined;
  /** Resolves when the request is on its way, and rejects if it never gets there. */
  readonly opened: Promise<void>;

  constructor(
    private readonly endpoint: Endpoint,
    request: StreamRequest,
    signal: AbortSignal,
  ) {
    const { base, headers, ca, heartbeatMs, maxMessageBytes } = endpoint;
    const settings = {
      headers,
      ca,
      perMessageDeflate: false,
      maxPayload: maxMessageBytes,
      handshakeTimeout: 2 * heartbeatMs,
      closeTimeout: CLOSE_TIMEOUT_MS,
    };
    const socket = new WebSocket(new URL("v1/stream", base), SUBPROTOCOL, settings);
    this.#socket = socket;
    const abort = (): void => this.#abandon(signal.reason);
    signal.addEventListener("abort", abort);
    socket.on("upgrade", (response) => {
      const peer = { ping: () => socket.ping(), dead: () => this.#fail(endpoint.lost("no heartbeat")) };
      socket.on("close", startHeartbeat(response.socket, heartbeatMs, peer));
    });
    socket.on("unexpected-response", async (_, response) => {
      this.#fail(await responseError(endpoint, response).catch((error) => endpoint.failure(error)));
    });
    socket.on("message", (data) => this.#receive(data as Buffer));
    socket.on("error", (error) => this.#fail(this.#classify(error)));
    socket.on("close", (code) => this.#fail(endpoint.lost(`closed with code ${code}`)));
    this.#detach = () => signal.removeEventListener("abort", abort);
    this.opened = new Promise((resolve, reject) => {
      socket.on("close", () => reject(this.#failure?.error));
      socket.on("open", () => {
        socket.send(encodeMessage({ type: "open", options: requestOptions(request), credit: WINDOW_BYTES }));
        resolve();
      });
    });
  }

  async next(): Promise<StreamEvent> {
    for (;;) {
      const bytes = this.#queue.shift();
      if (bytes === undefined) {
        if (this.#failure !== undefined) throw this.#failure.error;
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
        });
        continue;
      }
      this.#grant(creditCost(bytes));
      const message = decodeServerMessage(bytes, this.endpoint.base.origin);
      if (message?.type === "error") throw this.#errorOf(message.problem);
      this.#answered = true;
      if (message?.type === "pages" && message.block.bodyBytes > this.endpoint.maxMessageBytes) {
        throw this.endpoint.tooLarge();
      }
      if (message !== undefined) return message;
    }
  }

  async isStale(): Promise<boolean> {
    // A reader that never waits keeps the socket from being read. Two turns span one poll for input.
    await nextTurn();
    await nextTurn();
    return this.#stale;
  }

  async close(): Promise<void> {
    this.#detach();
    this.#failure ??= { error: closedError() };
    this.#queue.length = 0;
    this.#socket.close(1000);
  }

  /** A slow network or a busy program can make the request come after the server has stopped waiting. That is worth another try. */
  #errorOf(problem: unknown): Error {
    const error = fromProblem(problem) ?? protocolError("an error has no code");
    const cameLate = !this.#answered && performance.now() - this.#createdAt >= OPEN_TIMEOUT_MS;
    return cameLate && errorCode(error) === "protocol_error"
      ? this.endpoint.lost("the request came too late")
      : error;
  }

  #receive(bytes: Buffer): void {
    if (this.#failure !== undefined) return;
    if (isStaleNotice(bytes)) {
      this.#stale = true;
      this.#abandon(staleError());
      return;
    }
    if (this.#credit <= 0) this.#noticeBytes += creditCost(bytes);
    this.#credit -= creditCost(bytes);
    this.#queue.push(bytes);
    if (this.#noticeBytes > NOTICE_BYTES) this.#abandon(protocolError("it sent more than its credit"));
    this.#wake?.();
  }

  #grant(bytes: number): void {
    this.#consumedBytes += bytes;
    if (this.#consumedBytes < WINDOW_BYTES / 4 || this.#failure !== undefined) return;
    this.#socket.send(encodeMessage({ type: "credit", bytes: this.#consumedBytes }));
    this.#credit += this.#consumedBytes;
    this.#consumedBytes = 0;
  }

  #classify(error: Error): unknown {
    if (errorCode(error) === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH") return this.endpoint.tooLarge();
    return /timed out/.test(error.message) ? this.endpoint.lost("no answer") : this.endpoint.failure(error);
  }

  /** What is queued is still delivered; the error comes after it. */
  #fail(error: unknown): void {
    if (this.#failure !== undefined) return;
    this.#failure = { error };
    this.#socket.terminate();
    this.#wake?.();
  }

  /** Like `#fail`, but what is queued is dropped. */
  #abandon(error: unknown): void {
    this.#queue.length = 0;
    this.#fail(error);
    this.#failure = { error };
  }
}
