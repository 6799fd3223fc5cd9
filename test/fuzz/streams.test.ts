import { hash } from "node:crypto";
import { once } from "node:events";
import { get } from "node:http";
import { buffer } from "node:stream/consumers";
import { decode, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { expect } from "vitest";
import { formatCursor, parseCursor } from "#distribution/protocol/cursor";
import { fromProblem } from "#distribution/protocol/problem";
import { parseRequest, requestOptions } from "#distribution/protocol/request";
import { decodeClientMessage, decodeServerMessage } from "#distribution/protocol/websocket";
import { encodeBlock } from "#page/block";
import { capture } from "../support/captures";
import { message } from "../support/formats";
import { collect, served } from "../support/served";
import { fuzz, unlessRefused } from "./support/fuzz";
import { changes, edited, mutated, revised, valueChanges } from "./support/mutations";

const PAGES = [0, 1, 2].map((i) => capture(`http://a.test/${i}`, "text"));
const OPTIONS = {
  sites: ["*.test"],
  prefix: "a.test/",
  types: "text/*",
  from: "2020",
  sample: 0.5,
  partition: { index: 0, count: 2 },
  limit: 5,
  follow: true,
};

/** Messages whose heads are these with other bytes, or other values, under a right length or not. */
function messages(heads, block = undefined) {
  const encoded = heads.map((head) => encode(head));
  return fc.oneof(
    mutated(encoded).map((head) => message(head, block)),
    fc
      .tuple(fc.constantFrom(...heads), valueChanges)
      .map(([head, list]) => message(revised(head, list), block)),
    mutated(encoded.map((head) => message(head, block))),
  );
}

fuzz(
  "stream messages from a client",
  messages([
    { type: "open", options: OPTIONS, credit: 5 },
    { type: "credit", bytes: 70_000 },
  ]),
  (bytes) =>
    unlessRefused(["usage", "protocol_error"], () => {
      const { options = {}, credit, bytes: granted = credit } = decodeClientMessage(bytes);
      expect(granted).toBeGreaterThanOrEqual(0);
      parseRequest(options);
    }),
  { runs: 500 },
);

const FROM_SERVER = [
  { type: "start", cursor: "wb1", total: 3 },
  { type: "pages", indexes: [0, 2], positions: [1, 3], ranks: [0.5, 0.25] },
  { type: "removed", urls: ["http://a.test/"] },
  { type: "end", cursor: "wb1", snapshot: 1, count: 2, digest: "0", last: true },
  { type: "error", problem: { status: 429, kind: "unavailable", code: "rate_limited", detail: "slow down" } },
];

fuzz(
  "stream messages from a server",
  messages(FROM_SERVER, encodeBlock(PAGES)),
  (bytes) =>
    unlessRefused(["protocol_error", "damaged_block"], () => {
      const { block, indexes, problem } = decodeServerMessage(bytes, "a test") ?? {};
      if (block !== undefined) expect(block.captures(indexes)).toHaveLength(indexes.length);
      expect(fromProblem(problem)?.code ?? "").toBeTypeOf("string");
    }),
  { runs: 500 },
);

const NAMES =
  "sites prefix types status from to since allCaptures query sample limit partition order snapshot cursor follow";
const likely = fc.constantFrom(
  "a.example",
  "a.example:443/%7e",
  "HTTP://A.example",
  "a.example:80",
  "text/*",
  "all",
  "2026",
  "1/2",
  "url",
  0.5,
  404,
  true,
);

fuzz(
  "stream options parse to a fixed point",
  fc.dictionary(
    fc.constantFrom(...NAMES.split(" ")),
    fc.oneof(fc.anything({ withNullPrototype: true }), likely, likely),
    { maxKeys: 2 },
  ),
  async (options) => {
    const request = await unlessRefused(["usage"], () => parseRequest(options));
    if (request === undefined) return;
    expect(parseRequest(decode(encode(requestOptions(request), { ignoreUndefined: true })))).toEqual(request);
  },
  { runs: 300 },
);

async function streamedOnce() {
  const { local } = await served(PAGES);
  const stream = local.stream();
  for await (const _ of stream) return { local, cursor: stream.cursor };
}

const sealed = (fields) => `${fields}.${hash("sha256", fields).slice(0, 8)}`;
const CURSOR_WORDS = ".|0|1|2|9|end|99999999999|9007199254740991";

fuzz(
  "cursors: none survives an edit",
  changes(CURSOR_WORDS),
  (list, { cursor }) => {
    const altered = String(edited(cursor, list));
    if (altered === cursor) expect(formatCursor(parseCursor(altered))).toBe(cursor);
    else expect(() => parseCursor(altered)).toThrow("altered");
  },
  { given: streamedOnce },
);

fuzz(
  "cursors: any fields under a right checksum",
  fc.array(fc.tuple(fc.integer({ min: 3, max: 8 }), fc.constantFrom("", ...CURSOR_WORDS.split("|"))), {
    minLength: 1,
    maxLength: 3,
  }),
  async (list, { local, cursor }) => {
    const fields = cursor.split(".").slice(0, -1);
    for (const [index, value] of list) fields[index] = value;
    const read = () => collect(local.stream({ cursor: sealed(fields.join(".")) }), ({ url }) => url);
    const urls = (await unlessRefused(["usage", "not-found", "digest_mismatch"], read)) ?? [];
    expect(new Set(urls).size).toBe(urls.length);
  },
  { given: streamedOnce, runs: 100 },
);

const TARGETS = [
  "/v1/page?url=a.test/0&at=2026&fields=title,links&snapshot=1",
  "/v1/page/body?id=0123456789abcdef",
  "/v1/stream?site=a.test&format=warc&partition=0/2&order=time&since=0&resumable=false",
  "/web/2026id_/http://a.test/0?snapshot=1",
  "/web/timemap/link/http%3A%2F%2Fa.test%2F1",
  "/cdx?url=a.test/*&closest=2026&page=0",
  "/console/api/browse?prefix=a.test/&cursor=dGVzdA",
];

fuzz(
  "request targets never make the server fail",
  mutated(TARGETS, "/|&|=|%|%00|%ff|*|9|-1|..|:"),
  async (bytes, { url }) => {
    const path = `/${bytes.toString("latin1", 1, 30_000).replace(/[^!-~]/g, escape)}`;
    const [reply] = await once(
      get({ host: "127.0.0.1", port: new URL(url).port, path, maxHeaderSize: 2 ** 20 }),
      "response",
    );
    await buffer(reply);
    expect(reply.statusCode, path).toBeLessThan(500);
  },
  { given: () => served(PAGES) },
);
