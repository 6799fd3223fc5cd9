// Requests go through node:http, which costs a short-lived command nothing to load.
import http, { type IncomingMessage } from "node:http";
import { Block } from "../../page/block.js";
import type { Capture } from "../../page/capture.js";
import { errorCode, type WebBaseError } from "../../runtime/errors.js";
import { closedError } from "../protocol/channel.js";
import { fromProblem } from "../protocol/problem.js";
import { BLOCK_MEDIA_TYPE, type GetOptions } from "../protocol/reader.js";
import { asTime, asUrlText, optional } from "../protocol/validation.js";
import type { Endpoint } from "./endpoint.js";

const MAX_SOCKETS = 16;
const MAX_PROBLEM_BYTES = 64 * 1024;
/** An answer may take longer than a heartbeat to work out. */
const SILENT_HEARTBEATS = 4;
const GATEWAY_ERRORS = [502, 503, 504];

export type QueryParams = Record<string, string | number | boolean | undefined>;

export interface HttpCall {
  method?: "GET" | "POST" | "DELETE";
  query?: QueryParams;
  /** Sent as JSON, by POST. */
  body?: unknown;
  accept?: string;
}

async function readBody(response: IncomingMessage, maxBytes: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, size);
}

function parseJson(bytes: Buffer | undefined): unknown {
  try {
    return JSON.parse(String(bytes));
  } catch {
    return undefined;
  }
}

/** The error that an unsuccessful response stands for. */
export async function responseError(endpoint: Endpoint, response: IncomingMessage): Promise<WebBaseError> {
  const status = response.statusCode ?? 0;
  const problem = fromProblem(parseJson(await readBody(response, MAX_PROBLEM_BYTES)));
  if (problem !== undefined) return problem;
  return GATEWAY_ERRORS.includes(status)
    ? endpoint.lost(`HTTP ${status}`)
    : endpoint.unexpectedAnswer(`HTTP ${status}`);
}

export class HttpClient {
  #agent: Promise<http.Agent> | undefined;
  #closed = false;

  constructor(readonly endpoint: Endpoint) {}

  async json<T>(path: string, call: HttpCall = {}): Promise<T> {
    const value = parseJson(await this.bytes(path, call));
    if (typeof value !== "object" || value === null) throw this.endpoint.unexpectedAnswer("no JSON");
    return value as T;
  }

  async bytes(path: string, call: HttpCall): Promise<Buffer> {
    try {
      const response = await this.#send(path, call);
      if (response.statusCode !== 200) throw await responseError(this.endpoint, response);
      const body = await readBody(response, this.endpoint.maxMessageBytes);
      if (body === undefined) throw this.endpoint.tooLarge();
      return body;
    } catch (error) {
      throw this.#closed ? closedError() : this.endpoint.failure(error);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    (await this.#agent)?.destroy();
  }

  async #newAgent(): Promise<http.Agent> {
    const { Agent } = this.endpoint.base.protocol === "https:" ? await import("node:https") : http;
    return new Agent({ keepAlive: true, maxSockets: MAX_SOCKETS, ca: this.endpoint.ca });
  }

  async #send(path: string, call: HttpCall): Promise<IncomingMessage> {
    if (this.#closed) throw closedError();
    const {
      query = {},
      body,
      method = body === undefined ? "GET" : "POST",
      accept = "application/json",
    } = call;
    const url = new URL(path, this.endpoint.base);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const headers = {
      ...this.endpoint.headers,
      accept,
      ...(body !== undefined && { "content-type": "application/json" }),
    };
    this.#agent ??= this.#newAgent();
    const timeout = SILENT_HEARTBEATS * this.endpoint.heartbeatMs;
    const request = http.request(url, { agent: await this.#agent, method, headers, timeout });
    return new Promise((resolve, reject) => {
      let answered = false;
      request.on("response", (response) => {
        answered = true;
        this.endpoint.wasReached = true;
        resolve(response);
      });
      request.on("timeout", () => request.destroy(this.endpoint.lost(`silent for ${timeout} ms`)));
      request.on("error", (error) => {
        // The server may have closed a kept connection just before we used it. Each repeat discards one such connection, so this ends.
        if (request.reusedSocket && errorCode(error) === "ECONNRESET" && !answered)
          resolve(this.#send(path, call));
        else reject(error);
      });
      request.end(body === undefined ? undefined : JSON.stringify(body));
    });
  }
}

export function lookupParams({ snapshot, at }: GetOptions): QueryParams {
  return { snapshot, at: optional(at, (value) => new Date(asTime("at", value, "end")).toISOString()) };
}

/** A record and its body in one request. */
export async function fetchCapture(
  http: HttpClient,
  url: string,
  options: GetOptions,
): Promise<Capture | undefined> {
  const { endpoint } = http;
  try {
    const bytes = await http.bytes("v1/page", {
      query: { url: asUrlText(url), ...lookupParams(options) },
      accept: BLOCK_MEDIA_TYPE,
    });
    const block = new Block(bytes, `the answer of ${endpoint.base.origin}`);
    if (block.records.length !== 1) throw endpoint.unexpectedAnswer("no capture");
    if (block.bodyBytes > endpoint.maxMessageBytes) throw endpoint.tooLarge();
    return block.captures()[0];
  } catch (error) {
    if (errorCode(error) === "page_not_found") return undefined;
    throw error;
  }
}
