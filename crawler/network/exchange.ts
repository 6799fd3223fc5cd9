import type { Dispatcher } from "undici";
import { NO_BODY, type Truncation } from "../../page/capture.js";
import { decodeHeaderBytes, type Header, headerValue } from "../../page/headers.js";
import { formatDuration } from "../../page/units.js";
import type { Verdict } from "../outcome.js";
import type { BodyBudget } from "./body-budget.js";
import { decodeContent, decodeQuickly } from "./content-coding.js";
import { failureOf } from "./failure.js";
import type { FetchRequest, Reply } from "./fetcher.js";

/** An unwanted body this small is read and dropped, which is cheaper than a new connection. */
const DRAIN_BYTES = 64 * 1024;
const ABANDONED = new Error("the crawler left the response");

function headerList(raw: Dispatcher.DispatchController["rawHeaders"]): Header[] {
  const headers: Header[] = [];
  if (!Array.isArray(raw)) return headers;
  const text = (item: Buffer | string): string => (typeof item === "string" ? item : decodeHeaderBytes(item));
  for (let i = 0; i < raw.length; i += 2) headers.push([text(raw[i]), text(raw[i + 1])]);
  return headers;
}

/** Collects one response within a deadline and a size limit. */
export class Exchange implements Dispatcher.DispatchHandler {
  readonly result: Promise<Reply | Verdict>;
  #resolve: ((result: Reply | Verdict | Promise<Reply>) => void) | undefined;
  readonly #deadline: NodeJS.Timeout;
  #controller: Dispatcher.DispatchController | undefined;
  #head: { status: number; headers: Header[] } | undefined;
  readonly #chunks: Buffer[] = [];
  #size = 0;
  #limit = 0;

  constructor(
    private readonly request: FetchRequest,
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
    if (this.#head === undefined || (failure !== undefined && this.#size === 0)) {
      resolve(failure ?? { outcome: "bad-response", detail: "it has no status" });
    } else resolve(this.#reply(this.#head.status, this.#head.headers, truncated));
  }

  async #reply(status: number, headers: Header[], truncated: Truncation | undefined): Promise<Reply> {
    if (this.#size === 0) return { status, headers, body: NO_BODY, truncated };
    const whole = this.#chunks.length === 1 && this.#size <= this.#limit;
    const raw = whole ? this.#chunks[0] : Buffer.concat(this.#chunks, Math.min(this.#size, this.#limit));
    const codings = headerValue(headers, "content-encoding");
    if (codings === undefined) return { status, headers, body: raw, truncated };
    const { body, cut } =
      decodeQuickly(raw, codings, this.#limit) ??
      (await this.budget.alone(() => decodeContent(raw, codings, this.#limit)));
    return { status, headers, body, truncated: cut === "length" ? cut : (truncated ?? cut) };
  }
}
