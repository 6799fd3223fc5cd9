// Reads HTTP responses from undici, within limits on time, size and memory.
import type { Dispatcher } from "undici";
import { isSuccess, NO_BODY, type Truncation } from "../../page/capture.js";
import { decodeContent, decodeQuickly } from "../../page/content-coding.js";
import { decodeHeaderValue, type Header, headerItems, headerValue } from "../../page/headers.js";
import { formatDuration } from "../../runtime/units.js";
import type { DetailedOutcome } from "../outcome.js";
import type { FetchRequest, FetchResponse, FetchResult } from "./fetcher.js";
import { failureOf } from "./http-failure.js";
import { originalHead } from "./http-repair.js";

interface Download {
  pause(): void;
  resume(): void;
}

/**
 * Bounds the memory that unfinished responses hold together. Over the bound, each download that is
 * already large waits, except the oldest of them, so one always makes progress and small pages pass.
 */
export class BodyBudget {
  readonly #held = new Map<Download, number>();
  readonly #paused = new Set<Download>();
  #leader: Download | undefined;
  #total = 0;
  #lastTask: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly maxBytes = 128 * 2 ** 20,
    private readonly smallBytes = 256 * 1024,
  ) {}

  spend(download: Download, bytes: number): void {
    const held = (this.#held.get(download) ?? 0) + bytes;
    this.#held.set(download, held);
    this.#total += bytes;
    if (this.#total <= this.maxBytes || held <= this.smallBytes) return;
    this.#leader ??= download;
    if (download === this.#leader) return;
    this.#paused.add(download);
    download.pause();
  }

  refund(download: Download): void {
    this.#total -= this.#held.get(download) ?? 0;
    this.#held.delete(download);
    this.#paused.delete(download);
    if (download === this.#leader) this.#leader = undefined;
    for (const next of this.#paused) {
      if (this.#total > this.maxBytes) {
        if (this.#leader !== undefined) return;
        this.#leader = next;
      }
      this.#paused.delete(next);
      // Not from inside another response's callback: undici's parser is shared and not re-entrant.
      queueMicrotask(() => next.resume());
    }
  }

  /** Runs tasks one at a time, so that many small bodies cannot inflate to their limit at once. */
  alone<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#lastTask.then(task);
    this.#lastTask = result.then(
      () => {},
      () => {},
    );
    return result;
  }
}

/** An unwanted body this small is read and dropped, which is cheaper than a new connection. */
const DRAIN_BYTES = 64 * 1024;
const ABANDONED = new Error("the crawler left the response");
const NO_STATUS: DetailedOutcome = { outcome: "bad-response", detail: "it has no status" };
const NOT_ASCII = /[\x80-\xff]/;

type Head = Pick<FetchResponse, "status" | "headers" | "rawHeaders">;

function decodeHead(head: Head): Head {
  const { status, headers } = head;
  if (!headers.some((header) => NOT_ASCII.test(header[1]))) return head;
  const decoded = headers.map(([name, value]): Header => [name, decodeHeaderValue(name, value)]);
  return { status, headers: decoded, rawHeaders: headers };
}

/** The codings to remove, in the order in which they were applied. */
function codingsOf(headers: readonly Header[]): string {
  const codings = [...headerItems(headers, "content-encoding"), ...headerItems(headers, "transfer-encoding")];
  return codings.filter((coding) => coding !== "chunked").join();
}

/** Whether a 206, which the crawler never asks for, holds less than the whole. */
function isSlice({ status, headers }: Head): boolean {
  if (status !== 206) return false;
  const [, last, size] = /^bytes[ =]0-(\d+)\/(\d+)$/i.exec(headerValue(headers, "content-range") ?? "") ?? [];
  return Number(last) + 1 !== Number(size);
}

/** Whether the end of the body is marked by more than the end of its connection. */
function isFramed(headers: readonly Header[]): boolean {
  return (headerValue(headers, "content-length") ?? headerValue(headers, "transfer-encoding")) !== undefined;
}

/** Compressed data is never empty, so without framing an empty body means a lost connection. */
function promisesCodedData({ status, headers }: Head): boolean {
  return status === 200 && !isFramed(headers) && /gzip|deflate|br|zstd/.test(codingsOf(headers));
}

const ended: (() => void)[] = [];

/**
 * Delivers together all the responses that end in one poll of the sockets. Each stage of their processing
 * then runs for all of them while its code is in the processor's cache, and their next requests leave at
 * the same time.
 */
function afterPoll(handOver: () => void): void {
  if (ended.push(handOver) > 1) return;
  setImmediate(() => {
    for (const each of ended.splice(0)) each();
  });
}

/**
 * Collects one response within a deadline and a size limit. It has the methods that undici's client calls
 * directly; for the newer ones, undici would parse the headers of every response into an object.
 */
export class ResponseReader implements Dispatcher.DispatchHandler, Download {
  readonly result: Promise<FetchResult>;
  #resolve: ((result: FetchResult | Promise<FetchResponse>) => void) | undefined;
  readonly #deadline: NodeJS.Timeout;
  #abort: ((reason: Error) => void) | undefined;
  #resume: (() => void) | undefined;
  #paused = false;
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

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    if (!this.#paused || this.#resolve === undefined) return;
    this.#paused = false;
    this.#resume?.();
  }

  onConnect(abort: (reason: Error) => void): void {
    this.#abort = abort;
    if (this.#resolve === undefined) abort(ABANDONED);
  }

  onHeaders(parsedStatus: number, raw: Buffer[], resume: () => void): boolean {
    this.#resume = resume;
    this.#head = decodeHead(originalHead(parsedStatus, raw));
    const { status, headers } = this.#head;
    this.#limit = this.request.bodyLimit(status, headers);
    if (this.#limit === 0 && !(Number(headerValue(headers, "content-length")) <= DRAIN_BYTES)) {
      this.#abandon("length");
    }
    return true;
  }

  /** False makes undici wait until it is resumed. */
  onData(chunk: Buffer): boolean {
    if (this.#limit === 0 || this.#resolve === undefined) return true;
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    this.budget.spend(this, chunk.length);
    if (this.#size > this.#limit) this.#abandon("length");
    return !this.#paused;
  }

  onComplete(): void {
    const head = this.#head;
    if (head !== undefined && this.#size === 0 && this.#limit > 0 && promisesCodedData(head))
      this.#finish("disconnect", { outcome: "connection-failed", detail: "it closed after the headers" });
    else this.#finish(head !== undefined && isSlice(head) ? "unspecified" : undefined);
  }

  onError(error: Error): void {
    this.#finish("disconnect", failureOf(error));
  }

  #abandon(truncated: Truncation, failure?: DetailedOutcome): void {
    this.#finish(truncated, failure);
    this.#abort?.(ABANDONED);
  }

  /** `failure` is the result when nothing of use has come. A redirect or an error is of use without its body. */
  #finish(truncated: Truncation | undefined, failure?: DetailedOutcome): void {
    const resolve = this.#resolve;
    if (resolve === undefined) return;
    this.#resolve = undefined;
    clearTimeout(this.#deadline);
    this.budget.refund(this);
    const lacksBody = this.#size === 0 && this.#limit > 0 && isSuccess(this.#head?.status ?? 0);
    const head = failure !== undefined && lacksBody ? undefined : this.#head;
    afterPoll(() => resolve(head === undefined ? (failure ?? NO_STATUS) : this.#response(head, truncated)));
  }

  #response(
    { status, headers, rawHeaders }: Head,
    truncated: Truncation | undefined,
  ): FetchResponse | Promise<FetchResponse> {
    const address = this.address();
    if (this.#size === 0) return { status, headers, rawHeaders, body: NO_BODY, address, truncated };
    const whole = this.#chunks.length === 1 && this.#size <= this.#limit;
    const raw = whole ? this.#chunks[0] : Buffer.concat(this.#chunks, Math.min(this.#size, this.#limit));
    const codings = codingsOf(headers);
    const body = codings === "" ? raw : decodeQuickly(raw, codings, this.#limit);
    if (body !== undefined) return { status, headers, rawHeaders, body, address, truncated };
    return this.budget.alone(async () => {
      const { body, cut } = await decodeContent(raw, codings, this.#limit);
      // Without framing, coded data that ends early is the only sign of a lost connection.
      const damage = cut === undefined || isFramed(headers) ? cut : "disconnect";
      return {
        status,
        headers,
        rawHeaders,
        body,
        address,
        truncated: cut === "length" ? cut : (truncated ?? damage),
      };
    });
  }
}
