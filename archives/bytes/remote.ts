import { Agent, type Dispatcher, interceptors, ProxyAgent, request } from "undici";
import { getOrMake } from "../../runtime/collections.js";
import { errorCode, errorMessage } from "../../runtime/errors.js";
import { proxyChooser } from "../../runtime/proxy.js";
import { Backoff } from "../../runtime/retry.js";
import { type ByteSource, InputError } from "./source.js";

/** Failed attempts in a row. The count starts again with each new byte. */
const MAX_ATTEMPTS = 10;
/** Fewer attempts for a server that has never answered, whose address is more likely mistyped than busy. */
const MAX_FIRST_CONTACTS = 3;
const MAX_WAIT_MS = 120_000;
const SILENCE_MS = 60_000;
const TRY_AGAIN = new Set([408, 429, 500, 502, 503, 504]);

const TIMEOUTS = { headersTimeout: SILENCE_MS, bodyTimeout: SILENCE_MS };
const direct = new Agent();
const proxyAgents = new Map<string, ProxyAgent>();

/** Follows redirects, and sends each step through the proxy that the environment names for it, if any. */
function createDispatcher(proxyFor: (url: string) => URL | undefined): Dispatcher {
  const throughProxy: Dispatcher.DispatcherComposeInterceptor = (dispatch) => (options, handler) => {
    const uri = proxyFor(String(options.origin))?.href;
    if (uri === undefined) return dispatch(options, handler);
    // Most proxies allow a tunnel only for HTTPS.
    const agent = getOrMake(proxyAgents, uri, () => new ProxyAgent({ uri, proxyTunnel: false }));
    // The agent adds a Host header to the object that it is given, which must not reach the next step.
    return agent.dispatch({ ...options, headers: headerObject(options.headers) }, handler);
  };
  return direct.compose(throughProxy, interceptors.redirect({ maxRedirections: 10 }));
}

/** After a redirect, headers come as a list of names and values in turn. */
function headerObject(headers: Dispatcher.DispatchOptions["headers"]): Record<string, string> {
  if (!Array.isArray(headers)) return { ...(headers as Record<string, string>) };
  return Object.fromEntries(headers.flatMap((name, at) => (at % 2 === 0 ? [[name, headers[at + 1]]] : [])));
}

type Response = Dispatcher.ResponseData;

function header(response: Response, name: string): string | undefined {
  return [response.headers[name]].flat()[0];
}

function retryAfterMs(response: Response): number {
  const value = header(response, "retry-after") ?? "";
  return (/^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()) || 0;
}

/** The offset of the answer's first byte and the file's size; NaN for what it does not say. */
function rangeOf(response: Response): [start: number, size: number] {
  if (response.statusCode === 200) return [0, Number(header(response, "content-length"))];
  const range = /^bytes (\d+)-\d+\/(\d+)?/.exec(header(response, "content-range") ?? "");
  return [Number(range?.[1]), Number(range?.[2])];
}

/** A file on an HTTP server. A broken transfer goes on where it stopped, and a busy server is waited for. */
export class RemoteSource implements ByteSource {
  readonly seekable = true;
  identity: string | undefined;
  size: number | undefined;
  /** What the first answer said of the file's version. */
  #version: string | undefined;
  #answered = false;
  readonly #proxyFor = proxyChooser(process.env);
  readonly #dispatcher = createDispatcher(this.#proxyFor);

  constructor(
    readonly url: string,
    readonly firstWaitMs = 500,
  ) {}

  async *read(start: number): AsyncGenerator<Buffer> {
    let position = start;
    let attempts = 0;
    const backoff = new Backoff({
      firstDelayMs: this.firstWaitMs,
      maxDelayMs: MAX_WAIT_MS,
      retryForMs: (error, failures) => {
        attempts = failures;
        return failures < this.#maxAttempts(error) ? Infinity : 0;
      },
    });
    while (position !== this.size) {
      let waitMs = 0;
      let response: Response | undefined;
      try {
        response = await this.#request(position);
        waitMs = retryAfterMs(response);
        let at = this.#startOf(response);
        if (!(at <= position)) throw new InputError("failed", "bad_range", "the server sent the wrong range");
        for await (const chunk of response.body as AsyncIterable<Buffer>) {
          // A server that ignores Range sends again what we have.
          const fresh = chunk.subarray(Math.max(0, position - at));
          at += chunk.length;
          if (fresh.length === 0) continue;
          position = at;
          backoff.reset();
          yield fresh;
        }
        if (position >= (this.size ?? 0)) return;
        throw new Error("the transfer ended early");
      } catch (error) {
        response?.body.on("error", () => {}).destroy();
        if (error instanceof InputError) throw error;
        await backoff.wait(error, waitMs).catch((cause) => {
          const proxy = this.#proxyFor(this.url)?.host;
          const route = proxy === undefined ? "" : `, through the proxy ${proxy}`;
          const message = `${errorMessage(cause)} (attempt ${attempts}${route}); run the import again to resume`;
          throw new InputError("unavailable", "download_failed", message, { cause });
        });
      }
    }
  }

  async #request(position: number): Promise<Response> {
    const headers: Record<string, string> = { "user-agent": "WebBase", "accept-encoding": "identity" };
    if (position > 0) headers.range = `bytes=${position}-`;
    const response = await request(this.url, { dispatcher: this.#dispatcher, headers, ...TIMEOUTS });
    this.#answered = true;
    return response;
  }

  /** The offset of the answer's first byte. Throws unless it holds the file, and the same one as before. */
  #startOf(response: Response): number {
    const { statusCode } = response;
    const answer = `the server answered ${statusCode}`;
    if (TRY_AGAIN.has(statusCode)) throw new Error(answer);
    if (statusCode === 404 || statusCode === 410) throw new InputError("not-found", "no_input", answer);
    if (statusCode !== 200 && statusCode !== 206) throw new InputError("failed", "download_refused", answer);
    const [start, size] = rangeOf(response);
    const version = header(response, "etag") ?? header(response, "last-modified");
    this.#version ??= version;
    if (!Number.isNaN(size)) this.size ??= size;
    if ((version ?? this.#version) !== this.#version || (!Number.isNaN(size) && size !== this.size)) {
      throw new InputError("failed", "input_changed", "it changed during the download; import it again");
    }
    if (this.#version !== undefined) this.identity ??= `${this.url} ${this.#version} ${this.size}`;
    return start;
  }

  #maxAttempts(error: unknown): number {
    if (this.#answered) return MAX_ATTEMPTS;
    return errorCode(error) === "ENOTFOUND" ? 1 : MAX_FIRST_CONTACTS;
  }
}
