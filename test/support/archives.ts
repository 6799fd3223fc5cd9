// Archives made by hand, with none of the code under test.

import { createCipheriv, hash, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { onTestFinished, vi } from "vitest";
import { importArchives } from "#archives/import/import";
import { LocalJobRunner } from "#archives/import/job-runner";
import { feed } from "#storage/read/feeder";
import { scratch } from "./scratch";
import { newStore } from "./stores";

export const DATE = "2024-05-17T09:30:00Z";
export const concat = (...parts) => Buffer.concat(parts.flat().map((part) => Buffer.from(part)));
export const sha1 = (bytes) => `sha1:${hash("sha1", bytes)}`;
export const perRecord = (records) => concat(records.map((each) => gzipSync(each)));

/** Bytes that do not compress, the same on every run. */
export function noise(length, seed = "") {
  return createCipheriv("aes-128-ctr", hash("md5", seed, "buffer"), Buffer.alloc(16)).update(
    Buffer.alloc(length),
  );
}

/** A field set to undefined is left out. */
export function record(type, url, block, { version = "1.0", ...fields } = {}) {
  const all = {
    "WARC-Type": type,
    "WARC-Target-URI": url,
    "WARC-Date": DATE,
    "WARC-Record-ID": `<urn:uuid:${hash("md5", `${url}`)}>`,
    "WARC-Block-Digest": sha1(block),
    "Content-Length": Buffer.byteLength(block),
    ...fields,
  };
  const lines = Object.entries(all)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${value}\r\n`);
  return concat(`WARC/${version}\r\n`, lines, "\r\n", block, "\r\n\r\n");
}

export function http(payload, headers = [], status = 200) {
  return concat(
    `HTTP/1.1 ${status} X\r\nContent-Type: text/html\r\n`,
    headers.map((line) => `${line}\r\n`),
    "\r\n",
    payload,
  );
}

export function response(url, payload, { headers = [], status = 200, ...fields } = {}) {
  return record("response", url, http(payload, headers, status), {
    "WARC-Payload-Digest": sha1(payload),
    ...fields,
  });
}

export function chunked(bytes, size) {
  const all = Buffer.from(bytes);
  const chunks = Array.from({ length: Math.ceil(all.length / size) }, (_, i) =>
    all.subarray(i * size, (i + 1) * size),
  );
  return concat(
    chunks.map((chunk) => concat(`${chunk.length.toString(16)}\r\n`, chunk, "\r\n")),
    "0\r\n\r\n",
  );
}

export const pageUrl = (number) => `http://a.test/${number}`;
export const pages = (count, fields = {}) =>
  Array.from({ length: count }, (_, i) => response(pageUrl(i), `<p>page ${i}`, fields));

export function fileOf(bytes, name = randomUUID()) {
  const path = join(scratch(), name);
  writeFileSync(path, bytes);
  return path;
}

/** Every capture with its body, by URL and time. */
export async function allCaptures(store) {
  const captures = [];
  for await (const { block, indexes } of feed(await store.snapshot(), {
    allCaptures: true,
    status: "all",
    order: "url",
  })) {
    captures.push(...block.captures(indexes));
  }
  return captures;
}

/** Imports paths, URLs or bytes, into a new repository unless `store` is given. */
export async function imported(inputs, { store = undefined, ...options } = {}) {
  const into = store ?? (await newStore());
  const problems = [];
  const paths = [inputs].flat().map((input) => (typeof input === "string" ? input : fileOf(input)));
  const result = await importArchives(into, paths, {
    workers: 1,
    onProblem: (problem) => problems.push(problem),
    ...options,
  });
  const captures = await allCaptures(into);
  const [urls, bodies] = [
    captures.map(({ url }) => url),
    captures.map(({ body }) => body.toString("latin1")),
  ];
  return { ...result, read: result.captures, store: into, problems, captures, urls, bodies };
}

/** From now on, lists the import jobs that run on this thread, and so not on a worker. */
export function localJobs() {
  const run = vi.spyOn(LocalJobRunner.prototype, "run");
  onTestFinished(() => run.mockRestore());
  return run.mock.calls;
}
