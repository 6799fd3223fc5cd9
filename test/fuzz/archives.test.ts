import { writeFileSync } from "node:fs";
import { deflateRawSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, onTestFinished } from "vitest";
import { BufferedInput } from "#archives/bytes/buffered-input";
import { Decompressor } from "#archives/bytes/decompressor";
import { streamSource } from "#archives/bytes/source";
import { parseCdxQuery } from "#archives/cdx/query";
import { surt } from "#archives/cdx/surt";
import { interpret } from "#archives/import/interpret";
import { LocalJobRunner } from "#archives/import/job-runner";
import { listedJobs, readPathList } from "#archives/import/jobs";
import { ARC, WARC, WarcReader } from "#archives/warc/reader";
import { normalizeUrl } from "#page/url";
import { compress } from "#runtime/zstd";
import { chunked, concat, fileOf, http, noise, pageUrl, record, response } from "../support/archives";
import { zipOf } from "../support/formats";
import { newStore } from "../support/stores";
import { fuzz, unlessRefused } from "./support/fuzz";
import { changes, edited, inPieces, mutated, mutatedText } from "./support/mutations";

const NUMBERS = [0, 1, 2, 3];
const CODED = { headers: ["Content-Encoding: gzip", "Transfer-Encoding: chunked"] };
const UNDIGESTED = { "WARC-Block-Digest": undefined, "WARC-Payload-Digest": undefined };
const pieceSizes = fc.constantFrom(3, 100, 9999);
const bodyOf = (i) => `${i} ${noise(200, `${i}`).toString("hex")}`;
const RECORDS = NUMBERS.map((i) =>
  i % 2 ? response(pageUrl(i), chunked(gzipSync(bodyOf(i)), 50), CODED) : response(pageUrl(i), bodyOf(i)),
);

const contentOf = (bytes, size) => Decompressor.open(new BufferedInput(streamSource(inPieces(bytes, size))));

async function capturesIn(bytes, format, size = 9999) {
  const reader = new WarcReader(await contentOf(bytes, size), format);
  const found = { captures: new Map(), problems: 0 };
  for (let item = await reader.next(); item !== undefined; item = await reader.next()) {
    const result = "reason" in item ? item : interpret(item);
    if (result.kind === "capture") found.captures.set(result.capture.url, result.capture.body.toString());
    else found.problems++;
  }
  return found;
}

const PACKINGS = { plain: (bytes) => bytes, gzip: gzipSync, zstd: (bytes) => compress(bytes, 3) };

for (const [name, pack] of Object.entries(PACKINGS)) {
  const members = RECORDS.map((each) => pack(each));
  fuzz(
    `WARC, ${name}: whatever happens to one record, the others are read`,
    fc.tuple(fc.integer({ min: 1, max: 3 }), changes(), pieceSizes),
    async ([victim, list, size]) => {
      const file = concat(members.with(victim, edited(members[victim], list)));
      const { captures, problems } = await capturesIn(file, WARC, size);
      for (const i of NUMBERS) if (i !== victim) expect(captures.get(pageUrl(i))).toBe(bodyOf(i));
      const lost = captures.get(pageUrl(victim)) !== bodyOf(victim);
      // A member that is gone without a trace is no damage that could be seen.
      if (name === "gzip" && lost && edited(members[victim], list).some(Boolean))
        expect([captures.size, problems > 0]).toEqual([3, true]);
    },
  );
}

const HTTP_WORDS =
  "\r\n|\n| |:|Transfer-Encoding: chunked\r\n|Content-Encoding: br\r\n|Content-Length: 9\r\n|HTTP/1.1 100 Continue\r\n\r\n";
const FIELDS = {
  "WARC-Target-URI": `<${pageUrl(0)}>`,
  "WARC-Date": "2024-05-17T09:30:00.5Z",
  "WARC-Payload-Digest": "sha1:3I42H3S6NNFQ2MSVX7XZKYAYSCX5QBYJ",
  "WARC-Refers-To-Target-URI": pageUrl(1),
  "WARC-Refers-To-Date": "2024",
  "WARC-Profile": "http://netpreserve.org/warc/1.1/revisit/identical-payload-digest",
  "WARC-IP-Address": "::1",
  "WARC-Truncated": "length",
  "Content-Type": "application/http; msgtype=response",
};

fuzz(
  "WARC: any fields and block under a right length",
  fc.tuple(
    fc.constantFrom("response", "revisit", "resource", "conversion"),
    mutated([http("text"), http(chunked(gzipSync("text"), 5), CODED.headers)], HTTP_WORDS),
    fc.constantFrom(...Object.keys(FIELDS)),
    changes(),
  ),
  async ([type, block, field, list]) => {
    const fields = { ...FIELDS, ...UNDIGESTED, [field]: String(edited(FIELDS[field], list)) };
    const { captures } = await capturesIn(concat(record(type, "", block, fields), RECORDS[2]), WARC);
    expect(captures.get(pageUrl(2))).toBe(bodyOf(2));
    for (const url of captures.keys()) expect(normalizeUrl(url)).toBe(url);
  },
);

const arc = (i) =>
  concat(
    `${pageUrl(i)} 10.0.0.1 20240517093000 text/html ${http(bodyOf(i)).length}\n`,
    http(bodyOf(i)),
    "\n",
  );

fuzz(
  "ARC: any edits after the first record still give that one",
  fc.tuple(mutated([concat(arc(1), arc(2))], "\n| |http:|1 |-"), pieceSizes),
  async ([rest, size]) => {
    expect((await capturesIn(concat(arc(0), rest), ARC, size)).captures.get(pageUrl(0))).toBe(bodyOf(0));
  },
);

const DICTIONARY = concat(Buffer.from("5d2a4d1808000000", "hex"), "WARC/1.0");
const FILES = [
  zipOf("archive/a.warc.gz", gzipSync(RECORDS[0]), 2),
  zipOf("a.warc", deflateRawSync(RECORDS[0]), 1, { deflated: true }),
  concat(DICTIONARY, compress(RECORDS[0], 3)),
  gzipSync(concat(RECORDS)),
];

fuzz(
  "WACZ, and whole files of each kind",
  mutated(FILES, "PK\x03\x04|PK\x01\x02|PK\x05\x06"),
  async (bytes, { runner, path }) => {
    writeFileSync(path, bytes);
    const jobs = [{ kind: "file", name: "file", range: { path, start: 0, end: bytes.length } }];
    for (const job of jobs) jobs.push(...(await runner.run(job)).jobs);
    expect(jobs.length).toBeLessThanOrEqual(1 + bytes.length);
  },
  {
    runs: 100,
    async given() {
      const runner = new LocalJobRunner(await newStore(), undefined, () => {});
      onTestFinished(() => runner.close());
      return { runner, path: fileOf("") };
    },
  },
);

const LIST = "\ufeff# paths\r\nx/a.warc.gz\r\n\r\n/b.warc.wet.gz\r\n";
const BASE = "http://a.test/cc/";

fuzz(
  "path lists lead nowhere but under their base",
  mutated([LIST, Buffer.from(LIST, "utf16le"), gzipSync(LIST)], "../|%2e%2e/|//|\\|http://b.test/|\n|?"),
  async (bytes) => {
    const paths =
      (await unlessRefused(["damaged_archive"], async () => readPathList(await contentOf(bytes, 100)))) ?? [];
    expect(
      listedJobs("list", paths, BASE).filter(({ url = BASE }) => !new URL(url).href.startsWith(BASE)),
    ).toEqual([]);
  },
);

const CDX_QUERIES = [
  "url=*.a.test&from=2020&to=20229999&sort=reverse&limit=2&fl=url,status&output=json",
  "url=https://WWW.a.test:443/X%3Fb=1%26a=2&matchType=prefix&closest=202308&sort=closest&page=1&pageSize=1",
  "url=a.test/*&filter=!~url:.*(x%2B){2}[a-z]&filter==status:200&showNumPages=true",
];

fuzz(
  "CDX queries",
  mutatedText(CDX_QUERIES, "&|=|*|.|!|~|:|%|%25|/|(|[|{999}|9|&filter="),
  async (text) => {
    const parameters = new URLSearchParams(text);
    expect(surt(`http://${parameters.get("url")?.slice(0, 8192)}`)).toMatch(/^[!-~]+$/);
    for (const dialect of ["pywb", "wayback"]) {
      const query = await unlessRefused(["usage"], () => parseCdxQuery(parameters, dialect));
      expect([query?.from, query?.to, query?.closest, query?.limit]).not.toContain(Number.NaN);
    }
  },
  { runs: 300 },
);
