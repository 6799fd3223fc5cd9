import type { Dispatcher } from "undici";
import { NO_BODY, type Truncation } from "../../../page/capture.js";
import { decodeContent, decodeQuickly } from "../../../page/content-coding.js";
import { decodeHeaderBytes, type Header, headerValue } from "../../../page/headers.js";
import { formatDuration } from "../../../runtime/units.js";
import type { Verdict } from "../../outcome.js";
import type { FetchRequest, Reply } from "../fetcher.js";
import type { BodyBudget } from "./body-budget.js";
import { failureOf } from "./failure.js";

/** An unwanted body this small is read and dropped, which is cheaper than a new connection. */
const DRAIN_BYTES = 64 * 1024;
const ABANDONED = new Error("the crawler left the response");
const NO_STATUS: Verdict = { outcome: "bad-response", detail: "it has no status" };
const NOT_ASCII = /[\x80-\xff]/;

interface Head {
  status: number;
  headers: Header[];
}

function headerText(item: Buffer | string): string {
  if (typeof item === "string") return item;
  const text = item.toString("latin1");
  return NOT_ASCII.test(text) ? decodeHeaderBytes(item) : text;
}

function headerList(raw: Dispatcher.DispatchController["rawHeaders"]): Header[] {
  const headers: Header[] = [];
  if (!Array.isArray(raw)) return headers;
  for (let i = 0; i < raw.length; i += 2) headers.push([headerText(raw[i]), headerText(raw[i + 1])]);
  return headers;
}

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

/** Collects one response within a deadline and a size limit. */
export class Exchange implements Dispatcher.DispatchHandler {
  readonly result: Promise<Reply | Verdict>;
  #resolve: ((result: Reply | Verdict | Promise<Reply>) => void) | undefined;
  readonly #deadline: NodeJS.Timeout;
  #controller: Dispatcher.DispatchController | undefined;
  #head: Head | undefined;
  readonly #chunks: Buffer[] = [];
  #size = 0;
  #limit = 0;

  constructor(
    private readonly request: FetchRequest,
    private readonly budget: BodyBudget,
    timeoutMs: number,
    /** Where the site's last connection went. */
    private readonly address: () => string | undefined,
  ) {
    this.result = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.#deadline = setTimeout(() => {
      this.#abandon("time", { outcome: "timeout", detail: `nothing came in ${formatDuration(timeoutMs)}` });
    }, timeoutMs);
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#controller = controller;
    if (this.#resolve === undefined) controller.abort(ABANDONED);
  }

  onResponseStart(controller: Dispatcher.DispatchController, status: number): void {
    if (status < 200) return;
    const headers = headerList(controller.rawHeaders);
    this.#head = { status, headers };
    this.#limit = this.request.bodyLimit(status, headers);
    if (this.#limit === 0 && !(Number(headerValue(headers, "content-length")) <= DRAIN_BYTES)) {
      this.#abandon("length");
    }
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (this.#limit === 0 || this.#resolve === undefined) return;
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    this.budget.spend(controller, chunk.length);
    if (this.#size > this.#limit) this.#abandon("length");
  }

  onResponseEnd(): void {
    this.#finish(undefined);
  }

  onResponseError(_: Dispatcher.DispatchController, error: Error): void {
    this.#finish("disconnect", failureOf(error));
  }

  #abandon(truncated: Truncation, failure?: Verdict): void {
    this.#finish(truncated, failure);
    this.#controller?.abort(ABANDONED);
  }

  /** `failure` is the result when no part of a body has come. */
  #finish(truncated: Truncation | undefined, failure?: Verdict): void {
    const resolve = this.#resolve;
    if (resolve === undefined) return;
    this.#resolve = undefined;
    clearTimeout(this.#deadline);
    if (this.#controller !== undefined) this.budget.refund(this.#controller);
    const head = failure !== undefined && this.#size === 0 ? undefined : this.#head;
    afterPoll(() => resolve(head === undefined ? (failure ?? NO_STATUS) : this.#reply(head, truncated)));
  }

  #reply({ status, headers }: Head, truncated: Truncation | undefined): Reply | Promise<Reply> {
    const address = this.address();
    if (this.#size === 0) return { status, headers, body: NO_BODY, address, truncated };
    const whole = this.#chunks.length === 1 && this.#size <= this.#limit;
    const raw = whole ? this.#chunks[0] : Buffer.concat(this.#chunks, Math.min(this.#size, this.#limit));
    const codings = headerValue(headers, "content-encoding");
    const body = codings === undefined ? raw : decodeQuickly(raw, codings, this.#limit);
    if (body !== undefined) return { status, headers, body, address, truncated };
    return this.budget.alone(async () => {
      const { body, cut } = await decodeContent(raw, codings ?? "", this.#limit);
      return { status, headers, body, address, truncated: cut === "length" ? cut : (truncated ?? cut) };
    });
  }
}
