// Turns one parsed WARC record into a capture, a revisit, a segment of a longer record, or a reason to skip
// it.
import { hash } from "node:crypto";
import { isIP } from "node:net";
import {
  type Capture,
  conversionHeaders,
  createCapture,
  isSuccess,
  MAX_BODY_BYTES,
  type Method,
  NO_BODY,
  type Truncation,
  toMethod,
} from "../../page/capture.js";
import { isShorterThanDeclared, missingBytes, namesCoding } from "../../page/current.js";
import { type Header, headerValue, mimeType } from "../../page/headers.js";
import { headEnd, headWithoutStatus, parseHead } from "../../page/http-head.js";
import { normalizeUrl } from "../../page/url.js";
import { quote } from "../../runtime/errors.js";
import { formatSize } from "../../runtime/units.js";
import { MAX_HEAD_BYTES } from "../bytes/limits.js";
import { httpDate, parseArchiveDate } from "../warc/date.js";
import { type Digest, isDigestOf, parseDigest } from "../warc/digest.js";
import { METHOD_FIELD, methodOf, REWRITTEN_FIELD, statusOf, undoRewrites } from "../warc/http-message.js";
import { type DecodedPayload, decodePayload } from "../warc/http-payload.js";
import type { ArchiveRecord, WarcFields } from "../warc/reader.js";
import type { SkipReason } from "./reasons.js";
import type { Message } from "./request-matcher.js";
import { digestName, type Revisit } from "./revisits.js";

export type WholeRecord = Pick<ArchiveRecord, "fields" | "block" | "repaired">;

export type Interpretation =
  /**
   * `alias` is the payload digest that the archive declares, if it is not our SHA-1 of the decoded body.
   * Revisits name the body by it.
   */
  | { kind: "capture"; capture: Capture; alias?: string; flaw?: string }
  | { kind: "revisit"; revisit: Revisit }
  | { kind: "segment"; origin: string; number: number }
  | Skip;

interface Skip {
  kind: "skip";
  reason: SkipReason;
  message: string;
}

interface HttpResponse {
  status: number;
  headers: Header[];
  payload: Buffer;
}

interface Target {
  url: string;
  fetchedAt: number;
  address: string;
  method?: Method;
}

const CAPTURE_TYPES = new Set(["response", "resource", "revisit", "conversion", "continuation"]);
const TRUNCATIONS: Truncation[] = ["length", "time", "disconnect"];
const REWRITTEN = REWRITTEN_FIELD.toLowerCase();

const STATED_METHOD = METHOD_FIELD.toLowerCase();
/** A coding can make a short body longer, by about this much. */
const CODING_OVERHEAD_BYTES = 64;

export function skip(reason: SkipReason, message = ""): Skip {
  return { kind: "skip", reason, message };
}

/** wget writes a URI in angle brackets. */
function uriField(fields: WarcFields, name: string): string {
  return fields.get(name)?.replace(/^<(.*)>$/, "$1") ?? "";
}

export function readTarget(uri: string, date: string, address: string): Target | Skip {
  const url = normalizeUrl(uri);
  if (url === undefined) {
    const otherScheme = /^(?!https?:)[a-z][a-z0-9+.-]*:/i.test(uri);
    return skip(otherScheme ? "not-http" : "invalid-url", `${quote(uri)} is not a valid URL`);
  }
  const fetchedAt = parseArchiveDate(date);
  if (fetchedAt === undefined) return skip("invalid-date", `${quote(date)} is not a date`);
  return { url, fetchedAt, address: isIP(address) === 0 ? "" : address };
}

function targetOf(fields: WarcFields, date = fields.get("warc-date") ?? ""): Target | Skip {
  const target = readTarget(uriField(fields, "warc-target-uri"), date, fields.get("warc-ip-address") ?? "");
  const method = fields.get(STATED_METHOD);
  return method === undefined || "reason" in target ? target : { ...target, method: toMethod(method) };
}

/** The response to assume for a record whose block is the payload itself, with no HTTP headers. */
function bareMessage(fields: WarcFields, payload: Buffer): HttpResponse {
  const type = fields.get("content-type") ?? "";
  const named = type.includes("/") && !type.startsWith("application/http");
  return { status: 200, headers: named ? [["Content-Type", type]] : [], payload };
}

/** A response that starts with no status line: one that has lost it, or else HTTP/0.9. */
function messageWithoutStatus(fields: WarcFields, block: Buffer): HttpResponse | Skip {
  if (block.length === 0 || block.toString("latin1", 0, 5) === "HTTP/")
    return skip("damaged", "the record holds no valid HTTP response");
  const bare = bareMessage(fields, block);
  const head = bare.headers[0]?.[1].startsWith("message/") ? undefined : headWithoutStatus(block);
  return head === undefined
    ? bare
    : { status: 200, headers: head.headers, payload: block.subarray(head.length) };
}

/** The final response in a block. */
function httpMessage(fields: WarcFields, block: Buffer): HttpResponse | Skip {
  const blank =
    block[0] > 13 ? 0 : (/^[\r\n]+(?=HTTP\/)/.exec(block.toString("latin1", 0, 16))?.[0].length ?? 0);
  for (let rest = blank === 0 ? block : block.subarray(blank); ; ) {
    const status = statusOf(rest);
    if (status === undefined) return messageWithoutStatus(fields, rest);
    const found = headEnd(rest.subarray(0, MAX_HEAD_BYTES));
    const end = found < 0 ? rest.length : found;
    if (block.length - rest.length + end > MAX_HEAD_BYTES) {
      return skip("too-large", `the HTTP headers are over ${formatSize(MAX_HEAD_BYTES)}`);
    }
    if (status >= 200 || status < 100 || statusOf(rest.subarray(end)) === undefined) {
      return { status, headers: parseHead(rest.subarray(0, end)).headers, payload: rest.subarray(end) };
    }
    rest = rest.subarray(end);
  }
}

/** Whether the payload is shorter than its Content-Length, which tools that decode a body may leave as it was. */
function endsEarly(
  { method }: Target,
  { status, headers, payload }: HttpResponse,
  { body }: DecodedPayload,
): boolean {
  if (missingBytes(headers, payload.length) === 0) return false;
  if (!namesCoding(headers)) return isShorterThanDeclared({ status, headers, size: body.length, method });
  const excused =
    body === payload ? (payload.length === 0 ? 0 : CODING_OVERHEAD_BYTES) : Number.POSITIVE_INFINITY;
  return isSuccess(status) && method !== "HEAD" && missingBytes(headers, payload.length) > excused;
}

function truncation(
  fields: WarcFields,
  { status, headers }: HttpResponse,
  partial: boolean,
): Truncation | undefined {
  const stated = fields.get("warc-truncated")?.toLowerCase();
  if (stated !== undefined) return TRUNCATIONS.find((each) => each === stated) ?? "unspecified";
  const range =
    status === 206 ? /^bytes 0-(\d+)\/(\d+)/.exec(headerValue(headers, "content-range") ?? "") : undefined;
  const fragment = range !== undefined && Number(range?.[1]) + 1 !== Number(range?.[2]);
  return partial || fragment ? "unspecified" : undefined;
}

function readCapture(
  { fields, block, repaired }: WholeRecord,
  target: Target,
  message: HttpResponse,
): Interpretation {
  const { status, payload } = message;
  const decoded = decodePayload(payload, message.headers, fields.has("warc-truncated"));
  if (decoded === undefined || decoded.body.length > MAX_BODY_BYTES) {
    return skip("too-large", `the body of ${target.url} inflates past the limit`);
  }
  const { body, dechunked, partial } = decoded;
  const sha1 = hash("sha1", body);
  const declared = parseDigest(fields.get("warc-payload-digest"));
  const isOurs = declared?.algorithm === "sha1" && declared.hex === sha1;
  // Writers disagree on what the payload is. ClueWeb09 even digests the HTTP headers with it.
  const matches = (each: Digest): boolean =>
    [...new Set([payload, dechunked, body, block])].some((bytes) => isDigestOf(each, bytes));
  const payloadRight = declared && (isOurs || matches(declared));
  const blockDigest = parseDigest(fields.get("warc-block-digest"));
  const blockRight = blockDigest && isDigestOf(blockDigest, block);
  // The payload digest of a truncated record may be that of the whole payload.
  const excused = blockRight && fields.has("warc-truncated");
  if ((payloadRight ?? blockRight) === false && !excused) {
    return skip("wrong-digest", `the content of ${target.url} does not match its digest`);
  }
  const identified = fields.get("warc-identified-payload-type") ?? "";
  const headers = undoRewrites(message.headers, fields.get(REWRITTEN));
  // An export has decoded the body, so of its original headers only those without a coding can show a cut.
  const received = headers === message.headers || namesCoding(headers) ? message : { ...message, headers };
  const capture = createCapture({
    url: target.url,
    fetchedAt: target.fetchedAt,
    address: target.address,
    status,
    headers,
    type: mimeType(message.headers) || mimeType([["content-type", identified]]),
    body,
    digest: Buffer.from(sha1, "hex"),
    truncated: truncation(fields, message, partial || endsEarly(target, received, decoded)),
    method: target.method,
    imported: true,
  });
  const wrong = repaired ? "length" : blockRight === false ? "block digest" : undefined;
  const flaw = wrong && `the ${wrong} of ${target.url} is wrong; the record was kept`;
  return { kind: "capture", capture, alias: declared && !isOurs ? digestName(declared) : undefined, flaw };
}

function readRevisit(fields: WarcFields, target: Target, message: HttpResponse | undefined): Interpretation {
  const notModified = message?.status === 304 || fields.get("warc-profile")?.endsWith("server-not-modified");
  const declared = parseDigest(fields.get("warc-payload-digest"));
  const empty = declared !== undefined && isDigestOf(declared, NO_BODY);
  if (empty && message !== undefined && !notModified) {
    const { status, headers } = message;
    const truncated = isShorterThanDeclared({ ...target, status, headers, size: 0 })
      ? "unspecified"
      : undefined;
    return {
      kind: "capture",
      capture: createCapture({ ...target, status, headers, body: NO_BODY, truncated, imported: true }),
    };
  }
  // The digest on a 304 is often that of its own empty payload.
  const usable = declared && declared.hex !== "" && !(empty && notModified);
  const revisit: Revisit = {
    ...target,
    status: message?.status === 304 ? undefined : message?.status,
    headers: message?.headers ?? [],
    digest: usable ? digestName(declared) : undefined,
    originalUrl: normalizeUrl(uriField(fields, "warc-refers-to-target-uri")),
    originalAt: parseArchiveDate(fields.get("warc-refers-to-date")),
  };
  return { kind: "revisit", revisit };
}

function readSegment({ fields, block }: WholeRecord): Interpretation {
  const number = Number(fields.get("warc-segment-number"));
  const origin = fields.get(number === 1 ? "warc-record-id" : "warc-segment-origin-id");
  if (origin === undefined || !Number.isSafeInteger(number) || number < 1)
    return skip("damaged", "a segment does not say which part of which record it is");
  const digest = parseDigest(fields.get("warc-block-digest"));
  if (digest !== undefined && !isDigestOf(digest, block))
    return skip("wrong-digest", "a segment does not match its digest");
  return { kind: "segment", origin, number };
}

/** A response whose own date is impossible, at the time that its server stated. */
function withHttpDate(record: WholeRecord): Interpretation | undefined {
  const message = httpMessage(record.fields, record.block);
  const time = "reason" in message ? undefined : httpDate(message.headers, "date");
  if (time === undefined) return undefined;
  const result = interpret({
    ...record,
    fields: new Map(record.fields).set("warc-date", new Date(time).toISOString()),
  });
  if (result.kind !== "capture") return result;
  return { ...result, flaw: `the date of ${result.capture.url} is impossible; its Date header was used` };
}

/** What a request or a response is matched with the other by. Undefined for any other record. */
export function messageOf({ fields, block }: WholeRecord, result: Interpretation): Message | undefined {
  const [id, concurrentTo] = [fields.get("warc-record-id"), fields.get("warc-concurrent-to")];
  if (result.kind === "capture" || result.kind === "revisit") {
    const { url, fetchedAt } = result.kind === "capture" ? result.capture : result.revisit;
    const isHttp = /^re(?:sponse|visit)$/i.test(fields.get("warc-type") ?? "");
    return isHttp ? { side: "response", url, fetchedAt, id, concurrentTo } : undefined;
  }
  const method = result.kind === "skip" && result.reason === "request" ? methodOf(block) : undefined;
  const target = method && targetOf(fields);
  if (target === undefined || "reason" in target) return undefined;
  return { side: "request", url: target.url, fetchedAt: target.fetchedAt, id, concurrentTo, method };
}

export function interpret(record: WholeRecord): Interpretation {
  const { fields, block } = record;
  const type = fields.get("warc-type")?.toLowerCase();
  if (type === undefined) return skip("damaged", "the record has no type");
  if (type === "request" || type === "metadata" || type === "warcinfo") return skip(type);
  if (!CAPTURE_TYPES.has(type)) return skip("other-type");
  if (type === "continuation" || fields.has("warc-segment-number")) return readSegment(record);
  const target = targetOf(fields);
  if ("reason" in target) return target.reason === "invalid-date" ? (withHttpDate(record) ?? target) : target;
  if (type === "revisit" && statusOf(block) === undefined) return readRevisit(fields, target, undefined);
  const message =
    type === "response" || type === "revisit" ? httpMessage(fields, block) : bareMessage(fields, block);
  if ("reason" in message) return message;
  if (type === "revisit" || message.status === 304) return readRevisit(fields, target, message);
  if (type === "conversion") message.headers = conversionHeaders(message.headers);
  return readCapture(record, target, message);
}
