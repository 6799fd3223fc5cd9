import { ByteWriter, ParquetWriter } from "hyparquet-writer";
import type { Field } from "../../page/fields.js";
import type { Page } from "../../page/page.js";
import { compress } from "../../runtime/zstd.js";

export type Schema = ConstructorParameters<typeof ParquetWriter>[0]["schema"];
type Element = Schema[number];

/** One column of a table: its schema elements, depth first, and its value in a row. */
export interface ParquetColumn<Row> {
  schema: Schema;
  value(row: Row): unknown;
}

const ZSTD_LEVEL = 3;
const GROUP_ROWS = 100_000;
const GROUP_BYTES = 32 * 2 ** 20;

export const TEXT = { type: "BYTE_ARRAY", converted_type: "UTF8" } as const;

export function column<Row>(
  name: string,
  type: Omit<Element, "name">,
  value: (row: Row) => unknown,
): ParquetColumn<Row> {
  return { schema: [{ name, repetition_type: "OPTIONAL", ...type }], value };
}

/** A list of structs whose members are all text. */
function listColumn<Row>(name: string, members: string[], value: (row: Row) => object[]): ParquetColumn<Row> {
  const schema: Schema = [
    { name, repetition_type: "OPTIONAL", converted_type: "LIST", num_children: 1 },
    { name: "list", repetition_type: "REPEATED", num_children: 1 },
    { name: "element", repetition_type: "OPTIONAL", num_children: members.length },
    ...members.map((member): Element => ({ name: member, repetition_type: "OPTIONAL", ...TEXT })),
  ];
  return { schema, value };
}

export function pageColumn(field: Field): ParquetColumn<Page> {
  switch (field) {
    case "fetchedAt": {
      const instant = { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MILLIS" } as const;
      const type = { type: "INT64", converted_type: "TIMESTAMP_MILLIS", logical_type: instant } as const;
      return column(field, type, (page) => page.fetchedAt);
    }
    case "status":
    case "size":
      return column(field, { type: "INT32" }, (page) => page[field]);
    case "words":
      return column(field, { type: "INT32" }, (page) => page.words());
    case "truncated":
      return column(field, TEXT, (page) => page.truncated ?? null);
    case "pagerank":
      return column(field, { type: "DOUBLE" }, (page) => page.pagerank ?? null);
    case "body":
      return column(field, { type: "BYTE_ARRAY" }, (page) => new Uint8Array(page.body));
    case "headers":
      return listColumn(field, ["name", "value"], (page) =>
        page.headers.map(([name, value]) => ({ name, value })),
      );
    case "links":
      return listColumn(field, ["url", "anchor"], (page) => page.links());
    case "title":
    case "text":
    case "mainText":
    case "markdown":
    case "author":
    case "publishedAt":
    case "language":
    case "html":
      return column(field, TEXT, (page) => page[field]());
    default:
      return column(field, TEXT, (page) => page[field]);
  }
}

/** Roughly what a value takes in memory. */
function weight(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array) return 16 + value.length;
  if (typeof value !== "object" || value === null) return 8;
  return Object.values(value).reduce((sum: number, each) => sum + weight(each), 32);
}

/** A Parquet file, a row group at a time. */
export async function* parquetChunks<Row>(
  rows: AsyncIterable<Row> | Iterable<Row>,
  columns: readonly ParquetColumn<Row>[],
): AsyncGenerator<Uint8Array> {
  const writer = new ByteWriter();
  const parquet = new ParquetWriter({
    writer,
    schema: [{ name: "root", num_children: columns.length }, ...columns.flatMap(({ schema }) => schema)],
    codec: "ZSTD",
    compressors: { ZSTD: (bytes) => compress(bytes, ZSTD_LEVEL) },
    createdBy: "WebBase",
  });
  let group: unknown[][] = [];
  let groupBytes = 0;
  const endGroup = async (): Promise<void> => {
    const columnData = columns.map(({ schema }, index) => ({
      name: schema[0].name,
      data: group.map((row) => row[index]),
    }));
    if (group.length > 0) await parquet.write({ columnData, rowGroupSize: GROUP_ROWS });
    [group, groupBytes] = [[], 0];
  };
  const written = (): Uint8Array => {
    const bytes = writer.getBytes().slice();
    writer.index = 0;
    return bytes;
  };
  for await (const row of rows) {
    const values = columns.map(({ value }) => value(row));
    groupBytes += weight(values);
    if (group.push(values) < GROUP_ROWS && groupBytes < GROUP_BYTES) continue;
    await endGroup();
    yield written();
  }
  await endGroup();
  await parquet.finish();
  yield written();
}
