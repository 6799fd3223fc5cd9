// WARC 1.1 records, uncompressed. Concatenated, they are a WARC file.

import { createHash, hash, randomUUID } from "node:crypto";
import { type CaptureRecord, formatDigest } from "../../page/capture.js";
import { answersOtherMethod } from "../../page/current.js";
import { type Header, headersForDecodedBody, mimeType } from "../../page/headers.js";
import { joinedLength } from "../../runtime/zstd.js";
import {
  formatHead,
  formatResponseHead,
  listRewritten,
  METHOD_FIELD,
  REWRITTEN_FIELD,
} from "./http-message.js";

const RECORD_END = Buffer.from("\r\n\r\n");

/** `fields` whose value is empty are left out. */
function warcRecord(fields: Header[], ...block: Uint8Array[]): Buffer {
  const digest = createHash("sha1");
  for (const part of block) digest.update(part);
  const head = formatHead("WARC/1.1", [
    ...fields.filter(([, value]) => value !== ""),
    ["WARC-Block-Digest", formatDigest(digest.digest())],
    ["Content-Length", String(joinedLength(block))],
  ]);
  return Buffer.concat([head, ...block, RECORD_END]);
}

function warcDate(ms: number): string {
  return new Date(ms).toISOString().replace(".000Z", "Z");
}

/** A name-based UUID: a capture has the same record id in every export, so a WET file can refer to a WARC file. */
function recordId(type: string, record: CaptureRecord): string {
  const { url, fetchedAt, status, digest, method } = record;
  const suffix = answersOtherMethod(record) ? ` ${method}` : "";
  const hex = hash("sha256", `${type} ${url} ${fetchedAt} ${status} ${formatDigest(digest)}${suffix}`);
  return `<urn:uuid:${hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5")}>`;
}

function captureFields(type: string, record: CaptureRecord): Header[] {
  return [
    ["WARC-Type", type],
    ["WARC-Record-ID", recordId(type, record)],
    ["WARC-Target-URI", record.url],
    ["WARC-Date", warcDate(record.fetchedAt)],
  ];
}

/** The record that opens a file. */
export function warcinfoRecord(filename = ""): Buffer {
  const fields: Header[] = [
    ["WARC-Type", "warcinfo"],
    ["WARC-Record-ID", `<urn:uuid:${randomUUID()}>`],
    ["WARC-Date", warcDate(Date.now())],
    ["WARC-Filename", filename],
    ["Content-Type", "application/warc-fields"],
  ];
  return warcRecord(fields, Buffer.from("software: WebBase\r\nformat: WARC File Format 1.1\r\n"));
}

/** A capture with its whole body (a revisit too, so that the file stands alone), under headers that describe that body. */
export function responseRecord(record: CaptureRecord, body: Uint8Array, extra: Header[] = []): Buffer {
  const headers = headersForDecodedBody(record.headers, body.length);
  const fields: Header[] = [
    ...captureFields("response", record),
    ["WARC-IP-Address", record.address],
    ["WARC-Truncated", record.truncated ?? ""],
    ["WARC-Payload-Digest", formatDigest(record.digest)],
    ["WARC-Identified-Payload-Type", record.type === mimeType(record.headers) ? "" : record.type],
    [REWRITTEN_FIELD, listRewritten(record.headers, headers)],
    [METHOD_FIELD, record.method ?? ""],
    ...extra,
    ["Content-Type", "application/http; msgtype=response"],
  ];
  return warcRecord(fields, formatResponseHead(record.status, headers), body);
}

/** What is known of the request that a capture answered. Other tools take a response without one for a GET's. */
export function requestRecord(record: CaptureRecord): Buffer {
  const { host, pathname, search } = new URL(record.url);
  const fields: Header[] = [
    ...captureFields("request", record),
    ["WARC-Concurrent-To", recordId("response", record)],
    ["Content-Type", "application/http; msgtype=request"],
  ];
  return warcRecord(
    fields,
    formatHead(`${record.method ?? "GET"} ${pathname}${search} HTTP/1.1`, [["Host", host]]),
  );
}

/** A capture's text in UTF-8, as WET files hold it. */
export function conversionRecord(record: CaptureRecord, text: Uint8Array): Buffer {
  const fields: Header[] = [
    ...captureFields("conversion", record),
    ["WARC-Refers-To", recordId("response", record)],
    ["WARC-Truncated", record.truncated ?? ""],
    ["Content-Type", "text/plain"],
  ];
  return warcRecord(fields, text);
}

/** Something that a stream says about itself, as JSON in a metadata record. */
export function noteRecord(value: object): Buffer {
  const fields: Header[] = [
    ["WARC-Type", "metadata"],
    ["WARC-Record-ID", `<urn:uuid:${randomUUID()}>`],
    ["WARC-Date", warcDate(Date.now())],
    ["Content-Type", "application/json"],
  ];
  return warcRecord(fields, Buffer.from(JSON.stringify(value)));
}
