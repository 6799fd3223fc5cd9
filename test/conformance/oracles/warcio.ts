import { hash } from "node:crypto";
import { WARCParser } from "warcio";
import { formatDigest } from "../../../page/capture.js";

export interface OracleRecord {
  type: string;
  uri: string;
  date: string;
  /** Of the payload, as warcio decodes it. */
  digest: string;
  declaredDigest: string | null;
}

/** The records of a WARC file, as the warcio package reads them. With `raw`, a payload is whatever follows the first empty line. */
export async function readWithWarcio(
  source: AsyncIterable<Uint8Array>,
  raw = false,
): Promise<OracleRecord[]> {
  const records: OracleRecord[] = [];
  for await (const record of new WARCParser(source, { parseHttp: !raw })) {
    const bytes = Buffer.from(await record.readFully(!raw));
    const payload = raw ? bytes.subarray(bytes.indexOf("\n\n") + 2) : bytes;
    records.push({
      type: record.warcType ?? "",
      uri: record.warcTargetURI ?? "",
      date: record.warcDate ?? "",
      digest: formatDigest(hash("sha1", payload, "buffer")),
      declaredDigest: record.warcPayloadDigest ?? null,
    });
  }
  return records;
}
