// Repairs responses on their way from the socket to undici, whose parser refuses much that browsers accept.
// A well-formed response passes unchanged and uncopied. Any other becomes a chunked response whose one
// header holds the head as `parseHead` read it, and whose last chunk is written only if the body was whole.
import type { Socket } from "node:net";
import { type Header, headerValue } from "../../page/headers.js";
import { errorCode } from "../../runtime/errors.js";
import { FetchError } from "./http-failure.js";
import { type FramedHead, type Head, MAX_HEAD_BYTES, parseHead, strictFraming } from "./http-head.js";

/** Marks a repaired response. No response passes unchanged with this status. */
const REPAIRED = 999;
/** JSON takes up to six bytes for one, and base64 a third more. */
export const MAX_REPAIRED_HEAD_BYTES = 9 * MAX_HEAD_BYTES;

const LF = 10;
const CR = 13;
const CRLF = "\r\n";
const LAST_CHUNK = "0\r\n\r\n";
const EMPTY = Buffer.alloc(0);
const END_OF_HEAD = Buffer.from("\r\n\r\n");

/** How much of a response is searched for the start of its status line. */
const START_BYTES = 256;
/** Blank lines or, as in Chromium, up to four other bytes may come before the status line. */
const BEFORE_FIRST_STATUS = /^(?:\s*|.{1,4}?)(?=HTTP|ICY \d)/is;
/** On a connection that was used before, other text may be the rest of an earlier body. */
const BEFORE_LATER_STATUS = /^(?:\s*|.{1,4}?)(?=HTTP\/\d)/is;
/** Four stray bytes and "HTTP/1". */
const BYTES_TO_DECIDE = 10;
const NOT_TEXT = /[^\t\n\f\r -\xff]/;
const CHUNK_SIZE = /^[ \t]*(?:0x)?0*([\da-f]{1,12})[\s;]/i;
/** For each byte, its value as a hexadecimal digit or NaN. */
const HEX_VALUES = Array.from({ length: 256 }, (_, byte) => Number.parseInt(String.fromCharCode(byte), 16));
const START_OF_CHUNK = /^[ \t]*(?:0x)?(?:[\da-f]+[ \t]*[;\r\n]|[\da-f]*[ \t]*$)/i;
const HTTP_09: FramedHead = { status: 200, headers: [], chunked: false, lengths: [], keepAlive: false };

/** The head that the server sent, from the status and the raw headers that undici read. */
export function originalHead(status: number, raw: readonly Buffer[]): Head {
  if (status === REPAIRED) return JSON.parse(Buffer.from(raw[1].toString(), "base64").toString());
  const headers: Header[] = [];
  if (raw.length === 0) return { status, headers };
  // An unchanged head reaches undici in one buffer, so one conversion serves all its names and values.
  const [first, last] = [raw[0], raw[raw.length - 1]];
  const start = first.byteOffset;
  const text = Buffer.from(first.buffer, start, last.byteOffset + last.length - start).toString("latin1");
  const textOf = ({ byteOffset, length }: Buffer): string =>
    text.slice(byteOffset - start, byteOffset - start + length);
  for (let i = 0; i < raw.length; i += 2) headers.push([textOf(raw[i]), textOf(raw[i + 1])]);
  return { status, headers };
}

function repairedHead({ status, headers, keepAlive }: FramedHead): string {
  const head = Buffer.from(JSON.stringify({ status, headers })).toString("base64");
  const lines = [`HTTP/1.1 ${REPAIRED} Repaired`, `Head: ${head}`, "Transfer-Encoding: chunked"];
  return [...lines, `Connection: ${keepAlive ? "keep-alive" : "close"}`, CRLF].join(CRLF);
}

type State =
  | "start"
  | "head"
  | "strict-body"
  | "body"
  | "maybe-chunked"
  | "chunk-size"
  | "chunk-data"
  | "chunk-end"
  | "trailers"
  | "closed";

/** Follows the responses of one connection. Each byte of input is either passed on or dropped. */
export class ResponseRepairer {
  #state: State = "start";
  #isFirstResponse = true;
  #input: Buffer = EMPTY;
  #at = 0;
  /** The input from here to `#at` is passed on, and has not been output yet. */
  #passedFrom = 0;
  /** The first bytes of a response, while they are too few to tell whether it has a status line. */
  #held: Buffer = EMPTY;
  /** The part of a line that has come so far, and the whole lines of the head. */
  #line = "";
  #head = "";
  /** The bytes of lines since the response began, or since its last data. */
  #lineBytes = 0;
  /** The bytes that the body or the chunk still lacks. */
  #missing = 0;
  #lengths: number[] = [];
  #bodyBytes = 0;

  /** `output` is given null when the connection is to carry nothing more. */
  constructor(private readonly output: (bytes: Buffer | null) => void) {}

  /** Whether only the end of the connection will end the body. */
  get readsUntilClose(): boolean {
    return this.#state === "body" && this.#lengths.length === 0;
  }

  /** Throws a `FetchError` for a response that is beyond repair, and ignores all input after that. */
  write(bytes: Buffer): void {
    this.#input = this.#held.length === 0 ? bytes : Buffer.concat([this.#held, bytes]);
    this.#held = EMPTY;
    this.#at = this.#passedFrom = 0;
    while (this.#at < this.#input.length) this.#step();
    this.#flush();
    this.#input = EMPTY;
  }

  /** The server has closed the connection in good order. */
  end(): void {
    const start = this.#held.toString("latin1").trim();
    if (this.#state === "start" && !"HTTP".startsWith(start.toUpperCase()) && this.#isFirstResponse) {
      this.#beginHttp09(start);
      this.write(EMPTY);
    }
    // The lines that came may be enough for a redirect or an error. The body counts as cut.
    if (this.#state === "head" && this.#head !== "") {
      const head = parseHead(this.#head);
      const redirects = head.status >= 300 && headerValue(head.headers, "location") !== undefined;
      if ((redirects || head.status >= 400) && head.status <= 999) this.#insert(repairedHead(head));
    }
    if (this.#state === "trailers") this.#insert(CRLF);
    if (this.readsUntilClose || (this.#state === "body" && this.#lengths.includes(this.#bodyBytes)))
      this.#insert(LAST_CHUNK);
    this.#close();
  }

  #step(): void {
    const available = this.#input.length - this.#at;
    switch (this.#state) {
      case "start":
        if (!this.#passStrictHead()) this.#findStatusLine();
        break;
      case "maybe-chunked":
        if (START_OF_CHUNK.test(this.#peek(START_BYTES))) this.#state = "chunk-size";
        else this.#beginUnchunkedBody();
        break;
      case "strict-body":
      case "body":
      case "chunk-data":
        this.#passData(Math.min(available, this.#missing));
        break;
      case "closed":
        this.#drop(available);
        break;
      default:
        if (!this.#passStrictChunkLine()) this.#readLine();
    }
  }

  #passStrictHead(): boolean {
    const length = this.#input.indexOf(END_OF_HEAD, this.#at) + END_OF_HEAD.length - this.#at;
    const framing = length <= MAX_HEAD_BYTES ? strictFraming(this.#peek(length)) : undefined;
    if (framing === undefined) return false;
    this.#at += length;
    if (framing === "chunked") this.#state = "chunk-size";
    else if (framing === 0) this.#endResponse();
    else {
      this.#state = "strict-body";
      this.#missing = framing;
    }
    return true;
  }

  /** The usual lines around a chunk, read without making strings. */
  #passStrictChunkLine(): boolean {
    const [input, state] = [this.#input, this.#state];
    if (state === "head" || this.#line !== "") return false;
    let [end, size] = [this.#at, 0];
    while (state === "chunk-size" && end - this.#at < 12 && HEX_VALUES[input[end]] >= 0)
      size = 16 * size + HEX_VALUES[input[end++]];
    if (input[end] !== CR || input[end + 1] !== LF || (state === "chunk-size" && end === this.#at))
      return false;
    this.#at = end + 2;
    this.#endChunkLine(size);
    return true;
  }

  #findStatusLine(): void {
    const start = this.#peek(START_BYTES);
    const before = (this.#isFirstResponse ? BEFORE_FIRST_STATUS : BEFORE_LATER_STATUS).exec(start);
    if (before !== null) {
      this.#drop(before[0].length);
      this.#state = "head";
    } else if (start.length < START_BYTES && start.trimStart().length < BYTES_TO_DECIDE) {
      this.#held = this.#input.subarray(this.#at);
      this.#drop(start.length);
    } else if (this.#isFirstResponse) this.#beginHttp09(start);
    else this.#close();
  }

  /** A response without a head is all body, unless it looks like another protocol, such as TLS or HTTP/2. */
  #beginHttp09(start: string): void {
    if (NOT_TEXT.test(start.trimStart().slice(0, BYTES_TO_DECIDE))) this.#refuse("it is not HTTP/1");
    this.#beginRepaired(HTTP_09);
  }

  #readLine(): void {
    const end = this.#input.indexOf(LF, this.#at) + 1;
    const length = (end || this.#input.length) - this.#at;
    this.#lineBytes += length;
    if (this.#lineBytes > MAX_HEAD_BYTES) {
      const part = this.#state === "head" ? "its headers are" : "the framing of a chunk is";
      this.#refuse(`${part} over ${MAX_HEAD_BYTES / 1024} KiB`);
    }
    const line = this.#line + this.#peek(length);
    this.#line = end === 0 ? line : "";
    this.#drop(length);
    if (end === 0) return;
    if (this.#state === "head") this.#readHeadLine(line);
    else this.#readChunkLine(line);
  }

  #readHeadLine(line: string): void {
    this.#head += line;
    if (!/^\r*\n/.test(line)) return;
    const head = parseHead(this.#head);
    this.#head = "";
    if (head.status < 100 || head.status > 999) this.#refuse(`${head.status} is not a status code`);
    if (head.status >= 200) this.#beginRepaired(head);
    else {
      this.#state = "start";
      this.#isFirstResponse = false;
    }
  }

  #beginRepaired(head: FramedHead): void {
    this.#insert(repairedHead({ ...head, keepAlive: head.keepAlive && head.lengths.length < 2 }));
    this.#lengths = head.lengths;
    this.#lineBytes = 0;
    if (head.chunked === false) this.#beginUnchunkedBody();
    else this.#state = head.chunked === true ? "chunk-size" : "maybe-chunked";
  }

  /** Of lengths that disagree the greatest is awaited, and another counts only if the connection ends there. */
  #beginUnchunkedBody(): void {
    this.#state = "body";
    this.#bodyBytes = 0;
    this.#missing = this.readsUntilClose ? Infinity : this.#lengths.reduce((a, b) => Math.max(a, b));
    if (this.#missing === 0) this.#endData();
  }

  #readChunkLine(line: string): void {
    const isBlank = line.trim() === "";
    if (this.#state === "chunk-size") {
      if (isBlank) return;
      const size = CHUNK_SIZE.exec(line)?.[1] ?? this.#refuse("a chunk does not state its size");
      this.#insert(size + CRLF);
      this.#endChunkLine(Number.parseInt(size, 16));
    } else if (isBlank) {
      this.#insert(CRLF);
      this.#endChunkLine(0);
    } else if (this.#state === "chunk-end") this.#refuse("a chunk is not of the size that it states");
  }

  /** Goes on after a chunk's size, or after the empty line that ends a chunk or the trailers. */
  #endChunkLine(size: number): void {
    this.#missing = size;
    if (this.#state === "trailers") this.#endResponse();
    else if (this.#state === "chunk-end") this.#state = "chunk-size";
    else this.#state = size === 0 ? "trailers" : "chunk-data";
  }

  #passData(length: number): void {
    const makesChunks = this.#state === "body";
    if (makesChunks) this.#insert(length.toString(16) + CRLF);
    this.#at += length;
    if (makesChunks) this.#insert(CRLF);
    this.#lineBytes = 0;
    this.#bodyBytes += length;
    this.#missing -= length;
    if (this.#missing === 0) this.#endData();
  }

  #endData(): void {
    if (this.#state === "body") this.#insert(LAST_CHUNK);
    if (this.#state === "chunk-data") this.#state = "chunk-end";
    else this.#endResponse();
  }

  /** Bytes after a response answer no request, so the connection cannot be trusted with another. */
  #endResponse(): void {
    this.#state = "start";
    this.#isFirstResponse = false;
    this.#lineBytes = 0;
    if (this.#at < this.#input.length) this.#close();
  }

  #close(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#flush();
    this.output(null);
  }

  #refuse(reason: string): never {
    this.#state = "closed";
    this.#flush();
    throw new FetchError("bad-response", reason);
  }

  #peek(length: number): string {
    return this.#input.toString("latin1", this.#at, this.#at + length);
  }

  #drop(length: number): void {
    this.#flush();
    this.#at += length;
    this.#passedFrom = this.#at;
  }

  #insert(text: string): void {
    this.#flush();
    this.output(Buffer.from(text, "latin1"));
  }

  #flush(): void {
    const input = this.#input;
    const length = this.#at - this.#passedFrom;
    if (length > 0) this.output(length === input.length ? input : input.subarray(this.#passedFrom, this.#at));
    this.#passedFrom = this.#at;
  }
}

/**
 * Makes the socket yield repaired responses. This takes the place of its `push`, through which it hands
 * over what it reads, because a second stream would cost every response its own events and buffering.
 */
export function repairResponses(socket: Socket): Socket {
  const push = socket.push.bind(socket);
  let wantsMore = true;
  const repairer = new ResponseRepairer((bytes) => {
    wantsMore = push(bytes);
  });
  const read = (bytes: Buffer | null): boolean => {
    wantsMore = true;
    try {
      if (bytes === null) repairer.end();
      else repairer.write(bytes);
    } catch (error) {
      // Not at once, so that undici first reads what came before the fault.
      setImmediate(() => socket.destroy(error as Error));
    }
    return wantsMore;
  };
  socket.push = (bytes: Buffer | null): boolean => {
    if (bytes !== null || !repairer.readsUntilClose) return read(bytes);
    // Node reports a reset that arrives along with data as an orderly close. An empty write tells them apart.
    socket._write(EMPTY, "buffer" as BufferEncoding, (error) => {
      if (error && errorCode(error) === "ECONNRESET") socket.destroy(new Error("the connection was reset"));
      else read(null);
    });
    return false;
  };
  return socket;
}
