// HTTP/1.1 responses (RFC 9112). Like a browser, it forgives a head's spelling but not a doubtful length.
import type { Header } from "../../../page/headers.js";
import { headEnd, parseHead } from "../../../storage/archives/warc/http-message.js";
import { BadResponse } from "./failure.js";

/** For a head, and for each line around a chunk. */
export const MAX_HEAD_BYTES = 64 * 1024;

const LF = 10;
const CR = 13;
const NOTHING = Buffer.alloc(0);
const STATUS_LINE = /^HTTP\/1\.([01])[ \t]+([1-9]\d\d)(?!\d)/i;
const CHUNK_SIZE = /^0*([0-9a-f]{1,12})[ \t]*(?:;|$)/i;

export interface ResponseReader {
  /** `length` is that of the body, if the head gives it. */
  head(status: number, headers: Header[], length: number | undefined): void;
  /** The bytes are valid only during the call. */
  data(bytes: Buffer): void;
}

type Expecting = "head" | "body" | "rest" | "chunk-size" | "chunk" | "chunk-end" | "trailer" | "nothing";

/** The values of all headers with this lower-case name, as one list in lower case. */
function listOf(headers: readonly Header[], name: string): string | undefined {
  let list: string | undefined;
  for (const header of headers) {
    if (header[0].length !== name.length || header[0].toLowerCase() !== name) continue;
    list = list === undefined ? header[1] : `${list},${header[1]}`;
  }
  return list?.toLowerCase();
}

function declaredLength(list: string): number {
  const digits = /^(\d{1,15})(?:\s*,\s*\1)*$/.exec(list)?.[1];
  if (digits === undefined) throw new BadResponse("its Content-Length is not one number");
  return Number(digits);
}

/** Reads the response to one GET, from pieces of any size. Throws `BadResponse`. */
export class ResponseParser {
  /** Once it is complete: whether its connection may take another request. */
  keepsAlive = false;
  #expecting: Expecting = "head";
  /** The start of a head or a line that has not ended yet. */
  #partial: Buffer = NOTHING;
  /** Bytes to come of the body or the chunk. */
  #left = 0;

  constructor(private readonly reader: ResponseReader) {}

  get isComplete(): boolean {
    return this.#expecting === "nothing";
  }

  /** It keeps no reference to the bytes. */
  push(bytes: Buffer): void {
    let rest = bytes;
    while (rest.length > 0 && !this.isComplete) {
      const used = this.#read(rest);
      rest = used === rest.length ? NOTHING : rest.subarray(used);
    }
    // Bytes beyond the response would pass for the start of the next.
    if (rest.length > 0) this.keepsAlive = false;
  }

  /** The server has closed the connection, which completes a body that has no length. */
  end(): void {
    if (this.#expecting === "rest") this.#expecting = "nothing";
    const start = this.#partial.toString("latin1", 0, 5).toUpperCase();
    if (this.#expecting === "head" && !"HTTP/".startsWith(start))
      throw new BadResponse("it has no status line");
  }

  /** Gives the number of bytes that it used. */
  #read(bytes: Buffer): number {
    switch (this.#expecting) {
      case "head":
        return this.#readHead(bytes);
      case "body":
      case "rest":
      case "chunk":
        return this.#readData(bytes);
      default:
        return this.#readLine(bytes);
    }
  }

  #readHead(bytes: Buffer): number {
    const known = this.#partial.length;
    if (known === 0 && (bytes[0] === CR || bytes[0] === LF)) return 1;
    const all = known === 0 ? bytes : Buffer.concat([this.#partial, bytes]);
    const from = Math.max(0, known - 2);
    const end = headEnd(from === 0 ? all : all.subarray(from));
    if (end < 0) return this.#keep(all) - known;
    this.#begin(this.#take(all, from + end));
    return from + end - known;
  }

  #begin(head: Buffer): void {
    const { firstLine, headers } = parseHead(head);
    const line = STATUS_LINE.exec(firstLine);
    if (line === null) throw new BadResponse("it has no status line");
    const status = Number(line[2]);
    if (status === 101) throw new BadResponse("it switches to another protocol");
    if (status < 200) return;
    const connection = listOf(headers, "connection") ?? "";
    this.keepsAlive = !connection.includes("close") && (line[1] === "1" || connection.includes("keep-alive"));
    this.reader.head(status, headers, this.#frame(status, headers));
  }

  /** Decides where the body ends, by section 6.3. Gives its length, if that is known. */
  #frame(status: number, headers: readonly Header[]): number | undefined {
    const hasBody = status !== 204 && status !== 304;
    const codings = hasBody ? listOf(headers, "transfer-encoding") : undefined;
    const length = hasBody ? listOf(headers, "content-length") : "0";
    if (length !== undefined && codings === undefined) {
      this.#left = declaredLength(length);
      this.#expecting = this.#left === 0 ? "nothing" : "body";
      return this.#left;
    }
    this.#left = Number.POSITIVE_INFINITY;
    this.#expecting = codings?.endsWith("chunked") ? "chunk-size" : "rest";
    if (this.#expecting === "rest" || length !== undefined) this.keepsAlive = false;
    return undefined;
  }

  #readData(bytes: Buffer): number {
    const used = Math.min(this.#left, bytes.length);
    this.#left -= used;
    if (this.#left === 0) this.#expecting = this.#expecting === "chunk" ? "chunk-end" : "nothing";
    this.reader.data(used === bytes.length ? bytes : bytes.subarray(0, used));
    return used;
  }

  #readLine(bytes: Buffer): number {
    const used = bytes.indexOf(LF) + 1 || bytes.length;
    const all = Buffer.concat([this.#partial, bytes.subarray(0, used)]);
    if (bytes[used - 1] === LF) this.#obeyLine(this.#take(all, all.length).toString("latin1").trim());
    else this.#keep(all);
    return used;
  }

  #obeyLine(line: string): void {
    if (this.#expecting === "trailer") {
      if (line === "") this.#expecting = "nothing";
    } else if (this.#expecting === "chunk-end") {
      if (line !== "") throw new BadResponse("a chunk is longer than its size");
      this.#expecting = "chunk-size";
    } else {
      const digits = CHUNK_SIZE.exec(line)?.[1];
      if (digits === undefined) throw new BadResponse("a chunk has no size");
      this.#left = Number.parseInt(digits, 16);
      this.#expecting = this.#left === 0 ? "trailer" : "chunk";
    }
  }

  /** Holds an unfinished head or line until more comes. Gives its length. */
  #keep(bytes: Buffer): number {
    this.#partial = Buffer.from(this.#take(bytes, bytes.length));
    return bytes.length;
  }

  #take(bytes: Buffer, length: number): Buffer {
    if (length > MAX_HEAD_BYTES) throw new BadResponse(`its headers are over ${MAX_HEAD_BYTES / 1024} KiB`);
    this.#partial = NOTHING;
    return bytes.subarray(0, length);
  }
}
