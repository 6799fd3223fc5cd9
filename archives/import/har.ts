// Reads HTTP Archive 1.2 files, as browsers' developer tools save them, one entry at a time. Of a request only
// the URL and the method are kept, so the cookies and passwords in the file reach no capture.
import { createCapture, isSuccess, MAX_BODY_BYTES, toMethod } from "../../page/capture.js";
import { missingBytes, namesCoding } from "../../page/current.js";
import { type Header, headerValue } from "../../page/headers.js";
import { formatSize } from "../../runtime/units.js";
import type { ArchivePosition, Decompressor } from "../bytes/decompressor.js";
import { MAX_HAR_ENTRY_BYTES, MAX_HEAD_BYTES } from "../bytes/limits.js";
import type { DamagedRecord } from "../warc/reader.js";
import { type Interpretation, readTarget, skip } from "./interpret.js";

const [QUOTE, BACKSLASH, OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = Buffer.from('"\\{}[]');
/** Entries are the values inside `{"log": {"entries": [`. */
const ENTRY_DEPTH = 3;
const ENTRIES_KEY = Buffer.from('"entries"');
/** A decoder drops a byte order mark, which the sizes still count. */
const BOM_BYTES = 3;

export interface HarEntry {
  startsAt: ArchivePosition;
  json: Buffer;
  next: ArchivePosition;
}

export function isHar(start: Buffer): boolean {
  return /^(?:\xef\xbb\xbf)?\s*\{\s*"log"\s*:\s*\{/.test(start.toString("latin1", 0, 1024));
}

/** Finds the entries by their brackets, so that memory holds one entry and a file that was cut gives those before the cut. */
export class HarReader {
  /** How many objects and arrays are open. */
  #depth: number;
  #inEntries: boolean;
  #inString = false;
  #ended = false;

  /** `resumed` says that the archive stands just after an entry. */
  constructor(
    readonly archive: Decompressor,
    resumed: boolean,
  ) {
    this.#depth = resumed ? ENTRY_DEPTH : 0;
    this.#inEntries = resumed;
  }

  /** Undefined at the end. */
  async next(): Promise<HarEntry | DamagedRecord | undefined> {
    const { archive } = this;
    if (this.#ended) return undefined;
    if (!(await this.#skipToEntry())) return this.#end(archive.position);
    const startsAt = archive.position;
    archive.beginRecord();
    let length = 0;
    let tooLarge = false;
    do {
      length = this.#scan(length, () => this.#depth === ENTRY_DEPTH);
      tooLarge ||= length > MAX_HAR_ENTRY_BYTES;
      if (tooLarge) {
        archive.window.skip(length);
        length = 0;
      }
    } while (this.#depth > ENTRY_DEPTH && (await archive.fill(archive.window.length + 1)));
    if (this.#depth > ENTRY_DEPTH) return this.#end(startsAt);
    const json = archive.window.bytes.subarray(0, length);
    archive.window.skip(length);
    if (!tooLarge) return { startsAt, json, next: archive.position };
    return { startsAt, reason: "too-large", message: `the entry is over ${formatSize(MAX_HAR_ENTRY_BYTES)}` };
  }

  /** Leaves the window at an entry's first byte. False if there is none. */
  async #skipToEntry(): Promise<boolean> {
    const { window } = this.archive;
    const isEntry = (): boolean => this.#inEntries && this.#depth > ENTRY_DEPTH;
    do {
      const length = this.#scan(0, isEntry);
      if (isEntry()) {
        this.#depth--;
        window.skip(length - 1);
        return true;
      }
      window.skip(length);
    } while (await this.archive.fill(window.length + 1));
    return false;
  }

  /** Reads the window from `from` to just after the bracket at which `stop` holds, or as far as can be judged. */
  #scan(from: number, stop: () => boolean): number {
    const { bytes } = this.archive.window;
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at];
      if (this.#inString) {
        if (byte === BACKSLASH && ++at === bytes.length) return at - 1;
        if (byte === QUOTE) this.#inString = false;
      } else if (byte === QUOTE) {
        if (this.#depth === ENTRY_DEPTH - 1) {
          const ahead = bytes.subarray(at, at + ENTRIES_KEY.length);
          this.#inEntries = ENTRIES_KEY.subarray(0, ahead.length).equals(ahead);
          if (this.#inEntries && ahead.length < ENTRIES_KEY.length) return at;
        }
        this.#inString = true;
      } else if (
        byte === OPEN_OBJECT ||
        byte === OPEN_ARRAY ||
        byte === CLOSE_OBJECT ||
        byte === CLOSE_ARRAY
      ) {
        this.#depth += byte === OPEN_OBJECT || byte === OPEN_ARRAY ? 1 : -1;
        if (stop()) return at + 1;
      }
    }
    return bytes.length;
  }

  #end(startsAt: ArchivePosition): DamagedRecord | undefined {
    const { error } = this.archive;
    this.#ended = true;
    if (this.#depth === 0 && error === undefined) return undefined;
    const reason = error?.kind === "bomb" ? "too-large" : "damaged";
    return { startsAt, reason, message: error?.message ?? "the file ends inside its JSON" };
  }
}

function objectOf(value: unknown): Record<string, unknown> {
  return typeof value === "object" && value !== null ? (value as Record<string, unknown>) : {};
}

function textOf(value: unknown): string {
  return typeof value === "string" ? value : "";
}

/** Without HTTP/2's pseudo-headers, and without the cookies of whoever saved the file. Firefox joins repeats by line feeds. */
function headersOf(response: Record<string, unknown>): Header[] {
  const headers = (Array.isArray(response.headers) ? response.headers : []).flatMap((each): Header[] => {
    const { name, value } = objectOf(each);
    if (typeof name !== "string" || /^(?::|$|set-cookie2?$)/i.test(name)) return [];
    return String(typeof value === "number" ? value : textOf(value))
      .split("\n")
      .map((line) => [name, line]);
  });
  const type = textOf(objectOf(response.content).mimeType);
  if (type.includes("/") && headerValue(headers, "content-type") === undefined)
    headers.push(["Content-Type", type]);
  const target = textOf(response.redirectURL);
  if (target !== "" && headerValue(headers, "location") === undefined) headers.push(["Location", target]);
  return headers;
}

/** Gives a header a value that describes the stored body. The received one survives as `X-Crawler-*`. */
function restate(headers: Header[], name: string, value: string): void {
  for (const header of headers)
    if (header[0].toLowerCase() === name.toLowerCase()) header[0] = `X-Crawler-${header[0]}`;
  headers.push([name, value]);
}

/** HAR holds text as Unicode, which is stored as UTF-8. Declares that, if a reader could otherwise misread it. */
function declareUtf8(headers: Header[], isAscii: boolean): boolean {
  const type = headerValue(headers, "content-type") ?? "";
  const charset = /;\s*charset="?([\w-]+)/i.exec(type)?.[1] ?? "";
  if (/^utf-?8$/i.test(charset) || (isAscii && !/^utf-16/i.test(charset))) return false;
  if (charset === "" && !/^text\/|xml/i.test(type)) return false;
  restate(headers, "Content-Type", `${type.split(";")[0]}; charset=utf-8`);
  return charset !== "";
}

/** The body, and whether the browser saved less than it received. Adjusts `headers` to describe the body. */
function bodyOf(response: Record<string, unknown>, headers: Header[]): { body: Buffer; partial: boolean } {
  const { text: saved, encoding, size } = objectOf(response.content);
  const text = textOf(saved);
  const isBase64 = encoding === "base64";
  const body = Buffer.from(text, isBase64 ? "base64" : "utf8");
  const transcoded = !isBase64 && text !== "" && declareUtf8(headers, body.length === text.length);
  const missing = namesCoding(headers) ? 0 : missingBytes(headers, body.length);
  if (text === "")
    return { body, partial: missing > 0 || Number(size) > 0 || (saved === undefined && size !== 0) };
  // Firefox has given the length of the base 64 as the size.
  const lacking = Math.max(missing, size === text.length ? 0 : Number(size) - body.length || 0);
  // No encoding takes more than two bytes for a UTF-16 code unit, but for rare characters.
  const allowed = isBase64 ? 0 : BOM_BYTES + (transcoded ? Math.max(0, 2 * text.length - body.length) : 0);
  const partial = lacking > allowed || Boolean(response._error);
  if (!partial && missing > 0) restate(headers, "Content-Length", String(body.length));
  return { body, partial };
}

function parseEntry(json: Buffer): Record<string, unknown> | undefined {
  try {
    return objectOf(JSON.parse(json.toString()));
  } catch {
    // The parser's message would quote the entry, which may hold a password.
    return undefined;
  }
}

export function interpretHarEntry({ json }: HarEntry): Interpretation {
  const entry = parseEntry(json);
  if (entry === undefined) return skip("damaged", "the entry is not valid JSON");
  const [request, response] = [objectOf(entry.request), objectOf(entry.response)];
  const address = textOf(entry.serverIPAddress).replace(/^\[|\]$/g, "");
  const target = readTarget(textOf(request.url), textOf(entry.startedDateTime), address);
  if ("reason" in target) return target;
  const received = Number(response.status);
  if (!Number.isInteger(received) || received <= 0 || received > 999) return skip("request");
  const headers = headersOf(response);
  if (headers.flat().join("").length > MAX_HEAD_BYTES)
    return skip("too-large", `the HTTP headers are over ${formatSize(MAX_HEAD_BYTES)}`);
  const method = toMethod(textOf(request.method) || "GET");
  const { body, partial } = bodyOf(response, headers);
  if (body.length > MAX_BODY_BYTES)
    return skip("too-large", `the body of ${target.url} is over ${formatSize(MAX_BODY_BYTES)}`);
  if (received === 304 && body.length === 0)
    return { kind: "revisit", revisit: { ...target, headers, method } };
  // With a 304, browsers save the cached copy that the server has just confirmed.
  const status = received === 304 ? 200 : received;
  const hasBody = isSuccess(status) && status !== 204 && method !== "HEAD";
  const truncated = partial && (hasBody || body.length > 0) ? "unspecified" : undefined;
  return {
    kind: "capture",
    capture: createCapture({ ...target, status, headers, body, truncated, method, imported: true }),
  };
}
