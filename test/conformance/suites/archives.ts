// Imports every file under archives/, and compares the URLs, times and digests with what warcio reads.
import { hash } from "node:crypto";
import { createReadStream, readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { importArchives } from "../../../archives/import/import.js";
import { archivesInZip } from "../../../archives/import/wacz.js";
import { withTemporaryStore } from "../../../ops/library/temporary.js";
import { formatDigest } from "../../../page/capture.js";
import { feed } from "../../../storage/read/feeder.js";
import type { Store } from "../../../storage/store.js";
import { type OracleRecord, readWithWarcio } from "../oracles/warcio.js";
import type { Suite } from "../results.js";

const EXAMPLE_BODY = "sha1:B2LTWWPUOYAH7UIPQ7ZUPQ4VMBSVC36A";
const SPACED_URL =
  "http://example.com/index.cfm?FuseAction=Email&EmailTitle=Examples%20From%20The%20Live%20Web&IsPopUp=False";

/** warcio reads no ARC, and no record with a wrong length. These are read off the files; other WARCs declare the digest. */
const UNREADABLE_BY_WARCIO: Record<string, string[]> = {
  "example.arc": [`http://example.com/ 2014-02-16T05:02:21.000Z ${EXAMPLE_BODY}`],
  "example.arc.gz": [`http://example.com/ 2014-02-16T05:02:21.000Z ${EXAMPLE_BODY}`],
  "example-space-in-url.arc": [`${SPACED_URL} 2014-02-16T05:02:21.000Z ${EXAMPLE_BODY}`],
  "example-trunc.warc": [`http://example.com/ 2017-03-06T04:02:06.000Z ${EXAMPLE_BODY}`],
  "bad.arc": ["http://example.com/ 2014-01-02T00:00:00.000Z sha1:VXEDWGPHSNERWHDOUD6YWRWNT4ZOLEX4"],
};

/** The files whose captures are those of another, which warcio can read. */
const SAME_CAPTURES_AS: Record<string, string> = {
  "warcfile.warc.zst": "resiliparse/warcfile.warc",
  "warcfile-with-dict.warc.zst": "resiliparse/warcfile.warc",
  "example-bad-length.warc": "warcio/example.warc",
};

/** The files that must be reported; no other may be. */
const FLAWED = [
  "bad.arc",
  "clipped.warc.gz",
  "example-bad-length.warc",
  "example-space-in-url.arc",
  "example-trunc.warc",
  "example-wrong-chunks.warc.gz",
  "invalid_example_1.wacz",
];

const KNOWN_DIFFERENCES: Record<string, string> = {
  "clipped.warc.gz": "a record that the file ends inside is reported, where warcio gives its first part",
};

async function importedCaptures(
  store: Store,
  path: string,
): Promise<{ captures: string[]; reported: boolean }> {
  const problems: unknown[] = [];
  await importArchives(store, [path], { onProblem: (problem) => problems.push(problem) });
  const captures: string[] = [];
  for await (const { block, indexes } of feed(await store.snapshot(), { allCaptures: true, status: "all" })) {
    for (const { url, fetchedAt, body } of block.captures(indexes)) {
      captures.push(
        `${url} ${new Date(fetchedAt).toISOString()} ${formatDigest(hash("sha1", body, "buffer"))}`,
      );
    }
  }
  return { captures, reported: problems.length > 0 };
}

async function oracleRecords(path: string): Promise<OracleRecord[]> {
  // ClueWeb's HTTP headers end in bare newlines and name a gzip coding that is gone, which warcio misreads.
  if (!path.endsWith(".wacz"))
    return readWithWarcio(createReadStream(path), basename(path).startsWith("clueweb"));
  const records: OracleRecord[] = [];
  for (const { range } of await archivesInZip(path))
    records.push(
      ...(await readWithWarcio(createReadStream(path, { start: range.start, end: range.end - 1 }))),
    );
  return records;
}

/** ClueWeb09's "2008-10-294T..." is the 294th day of 2008. */
function isoTime(date: string): string {
  const [, year, day = "1", clock] = /^(\d{4})-\d\d-(\d{3})(T.*)/.exec(date) ?? [];
  return new Date(
    Date.parse(clock ? `${year}-01-01${clock}` : date) + (Number(day) - 1) * 86_400_000,
  ).toISOString();
}

/** A revisit counts, with its original's body, if the file has that. */
function expectedCaptures(records: OracleRecord[]): string[] {
  const originals = records.filter(({ type }) => ["response", "resource", "conversion"].includes(type));
  return records.flatMap((record) => {
    const isOriginal = (each: OracleRecord): boolean =>
      record.type === "revisit" ? each.declaredDigest === record.declaredDigest : each === record;
    const original = originals.find(isOriginal);
    const url = URL.parse(record.uri.replace(/^<|>$/g, ""));
    return original && url?.protocol.startsWith("http")
      ? [`${url.href} ${isoTime(record.date)} ${original.digest}`]
      : [];
  });
}

const archives: Suite = async (dataDirectory, results) => {
  const root = join(dataDirectory, "archives");
  for (const file of readdirSync(root, { recursive: true, encoding: "utf8" }).sort()) {
    if (!statSync(join(root, file)).isFile()) continue;
    const name = basename(file);
    const { captures, reported } = await withTemporaryStore((store) =>
      importedCaptures(store, join(root, file)),
    );
    const expected =
      UNREADABLE_BY_WARCIO[name] ??
      expectedCaptures(await oracleRecords(join(root, SAME_CAPTURES_AS[name] ?? file)));
    results.check(`${file}, reported`, reported, FLAWED.includes(name));
    results.check(file, captures.sort(), [...new Set(expected)].sort(), KNOWN_DIFFERENCES[name]);
  }
};

export default archives;
