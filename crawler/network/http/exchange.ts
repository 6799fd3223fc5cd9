import type { Truncation } from "../../../page/capture.js";
import { type Header, headerValue } from "../../../page/headers.js";
import { formatDuration } from "../../../page/units.js";
import type { Verdict } from "../../outcome.js";
import type { FetchRequest, Reply } from "../fetcher.js";
import type { BodyBudget, Download } from "./body-budget.js";
import { decodeContent, decodeQuickly } from "./content-coding.js";
import type { ResponseReader } from "./response-parser.js";

/** An unwanted body this small is read and dropped, which is cheaper than a new connection. */
const DRAIN_BYTES = 64 * 1024;
/** Room for a body is made in advance up to this size. Beyond it, the server's word is not enough. */
const TRUSTED_BYTES = 2 ** 20;
const NO_ROOM = Buffer.alloc(0);

const ended: (() => void)[] = [];

/**
 * Hands over together all the responses that end in one poll of the sockets. Their visits then take each step in
 * turn while its code is in the processor's cache, and their next requests leave at once.
 */
function afterPoll(handOver: () => void): void {
  if (ended.push(handOver) > 1) return;
  setImmediate(() => {
    for (const each of ended.splice(0)) each();
  });
}

/** Whatever has an exchange in hand: a connection, or the attempt to make one. */
export interface Carrier extends Download {
  /** Where the response comes from, unless through a proxy. */
  readonly address?: string;
  /** No more of the response is wanted. */
  abort(): void;
}

/** Collects one response within a deadline and a size limit. Once it is over, it ignores all that it is told. */
export class Exchange implements ResponseReader {
  readonly result: Promise<Reply | Verdict>;
  carrier: Carrier | undefined;
  #resolve: ((result: Reply | Verdict | Promise<Reply>) => void) | undefined;
  readonly #deadline: NodeJS.Timeout;
  #status = 0;
  #headers: Header[] = [];
  /** The body so far is the first `#size` bytes. */
  #room = NO_ROOM;
  #size = 0;
  #limit = 0;

  constructor(
    readonly request: FetchRequest,
    private readonly budget: BodyBudget,
    timeoutMs: number,
  ) {
    this.result = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.#deadline = setTimeout(() => {
      this.#abandon("time", { outcome: "timeout", detail: `nothing came in ${formatDuration(timeoutMs)}` });
    }, timeoutMs);
  }

  get isOver(): boolean {
    return this.#resolve === undefined;
  }

  get headers(): readonly Header[] {
    return this.#headers;
  }

  head(status: number, headers: Header[], length: number | undefined): void {
    if (this.isOver) return;
    this.#status = status;
    this.#headers = headers;
    this.#limit = this.request.bodyLimit(status, headers);
    if (this.#limit === 0 && (length === undefined || length > DRAIN_BYTES)) this.#abandon("length");
    else if (length !== undefined) this.#makeRoom(Math.min(length, TRUSTED_BYTES));
  }

  data(bytes: Buffer): void {
    if (this.#limit === 0 || this.isOver) return;
    const size = this.#size + bytes.length;
    if (size > this.#room.length) this.#makeRoom(Math.max(size, 2 * this.#room.length));
    this.#size += bytes.copy(this.#room, this.#size);
    if (size > this.#limit) this.#abandon("length");
    else if (this.carrier !== undefined) this.budget.spend(this.carrier, bytes.length);
  }

  /** The response is complete. */
  end(): void {
    this.#finish(undefined);
  }

  /** The response will never be complete. */
  fail(failure: Verdict): void {
    this.#finish("disconnect", failure);
  }

  #makeRoom(bytes: number): void {
    const room = Buffer.allocUnsafe(Math.min(bytes, this.#limit));
    if (this.#size > 0) this.#room.copy(room, 0, 0, this.#size);
    this.#room = room;
  }

  #abandon(truncated: Truncation, failure?: Verdict): void {
    this.#finish(truncated, failure);
    this.carrier?.abort();
  }

  /** `failure` is the result when no part of a body has come. */
  #finish(truncated: Truncation | undefined, failure?: Verdict): void {
    const resolve = this.#resolve;
    if (resolve === undefined) return;
    this.#resolve = undefined;
    clearTimeout(this.#deadline);
    if (this.carrier !== undefined) this.budget.refund(this.carrier);
    afterPoll(() => resolve(failure !== undefined && this.#size === 0 ? failure : this.#reply(truncated)));
  }

  #reply(truncated: Truncation | undefined): Reply | Promise<Reply> {
    const raw = this.#size === this.#room.length ? this.#room : this.#room.subarray(0, this.#size);
    const [status, headers, address] = [this.#status, this.#headers, this.carrier?.address];
    const codings = headerValue(headers, "content-encoding");
    if (codings === undefined || raw.length === 0) return { status, headers, body: raw, address, truncated };
    const body = decodeQuickly(raw, codings, this.#limit);
    if (body !== undefined) return { status, headers, body, address, truncated };
    return this.budget.alone(async () => {
      const { body, cut } = await decodeContent(raw, codings, this.#limit);
      return { status, headers, body, address, truncated: cut === "length" ? cut : (truncated ?? cut) };
    });
  }
}
