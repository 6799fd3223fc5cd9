import type { Compression } from "../../../archives/export/compression.js";
import { quote, usageError } from "../../../runtime/errors.js";
import type { Format, Writer } from "./format.js";

const writer = (name: "warc" | "wet" | "wacz" | "jsonl" | "parquet" | "cdxj") => async (): Promise<Writer> =>
  (await import("./writers.js"))[name];
const graph =
  (level: "pages" | "sites", syntax: "tsv" | "parquet" | "graphml") => async (): Promise<Writer> =>
    (await import("./graph-writers.js")).graphWriter(level, syntax);

const FORMATS: readonly Format[] = [
  { name: "warc", extensions: [".warc"], records: true, load: writer("warc") },
  { name: "wet", extensions: [".warc.wet", ".wet"], records: true, load: writer("wet") },
  { name: "wacz", extensions: [".wacz"], load: writer("wacz") },
  { name: "jsonl", extensions: [".jsonl", ".ndjson"], table: true, load: writer("jsonl") },
  { name: "parquet", extensions: [".parquet"], table: true, load: writer("parquet") },
  { name: "cdxj", extensions: [".cdxj"], load: writer("cdxj") },
  { name: "edges", extensions: [".tsv", ".edges"], load: graph("pages", "tsv") },
  { name: "edges-parquet", extensions: [".edges.parquet"], load: graph("pages", "parquet") },
  { name: "graphml", extensions: [".graphml"], load: graph("pages", "graphml") },
  { name: "site-edges", extensions: [".sites.tsv", ".sites.edges"], load: graph("sites", "tsv") },
  { name: "site-edges-parquet", extensions: [".sites.parquet"], load: graph("sites", "parquet") },
  { name: "site-graphml", extensions: [".sites.graphml"], load: graph("sites", "graphml") },
  { name: "nquads", extensions: [".nq", ".nquads"], load: async () => (await import("./nquads.js")).nquads },
];

export const FORMAT_NAMES = FORMATS.map(({ name }) => name).join(", ");

export interface FormatChoice {
  format: Format;
  compression: Compression | undefined;
  /** The end of the file's name that says these, or "". */
  extension: string;
}

function splitCompression(name: string): [stem: string, compression: Compression | undefined] {
  const [, stem = name, suffix] = /^(.*)\.(gz|zst)$/s.exec(name) ?? [];
  return [stem, suffix as Compression | undefined];
}

/** The format that `named` says, such as "warc" or "warc.gz", or else the one of the longest matching extension. */
export function chooseFormat(path: string, named?: string): FormatChoice {
  const [stem, suffix] = splitCompression(path.toLowerCase());
  const [match] = FORMATS.flatMap((format) => format.extensions.map((extension) => ({ format, extension })))
    .filter(({ extension }) => stem.endsWith(extension))
    .sort((a, b) => b.extension.length - a.extension.length);
  const extension = path.slice(stem.length - (match?.extension.length ?? 0));
  const [name, compression = suffix] = splitCompression(named?.toLowerCase().replace(/^\./, "") ?? "");
  const format = named === undefined ? match?.format : FORMATS.find((each) => each.name === name);
  if (format !== undefined) return { format, compression, extension };
  const cause =
    named === undefined ? `the name ${quote(path)} tells no format` : `${quote(named)} is not a format`;
  throw usageError(
    "invalid_format",
    `${cause}; give --format with one of ${FORMAT_NAMES}, and perhaps .gz or .zst`,
  );
}
