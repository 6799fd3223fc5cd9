// The shape of a whole CDX answer, for each dialect and `output`.
import { jsonLine } from "../../runtime/json-line.js";
import {
  type CdxField,
  type CdxRow,
  cdxjLine,
  DEFAULT_FIELDS,
  fieldName,
  lineOf,
  objectLine,
  textLine,
} from "./lines.js";
import type { MementoLinks } from "./mementos.js";
import type { CdxQuery } from "./query.js";

export interface CdxWriter {
  mediaType: string;
  row(row: CdxRow, isFirst: boolean): string;
  /** What follows the last row, or is the whole answer if there was none. */
  end(isEmpty: boolean, resumeKey: string | undefined): string;
}

function keyAfterEmptyLine(_isEmpty: boolean, resumeKey: string | undefined): string {
  return resumeKey === undefined ? "" : `\n${resumeKey}\n`;
}

/** The Wayback Machine's JSON: an array of arrays, the first of which names the fields. */
function tableWriter(fields: readonly CdxField[]): CdxWriter {
  const json = (values: string[]): string => jsonLine(values).trimEnd();
  const head = `[${json(fields.map((field) => fieldName(field, "wayback")))}`;
  return {
    mediaType: "application/json",
    row(row, isFirst) {
      const line = lineOf(row);
      return `${isFirst ? head : ""},\n${json(fields.map((field) => line[field]))}`;
    },
    end: (isEmpty, key) => (isEmpty ? "[]\n" : `${key === undefined ? "" : `,\n[],\n${json([key])}`}]\n`),
  };
}

export function cdxWriter({ dialect, output, fields: chosen }: CdxQuery, links: MementoLinks): CdxWriter {
  const fields = chosen ?? DEFAULT_FIELDS[dialect];
  // Clients parse `timestamp` as 14 digits, so the rest gets a field of its own, where a line names its fields.
  const precise: readonly CdxField[] = chosen ?? [...fields, "timestamp17"];
  const named = (row: CdxRow): readonly CdxField[] => (row.exactTime === undefined ? fields : precise);
  switch (output) {
    case "text":
      return { mediaType: "text/plain", row: (row) => textLine(lineOf(row), fields), end: keyAfterEmptyLine };
    case "cdxj":
      return {
        mediaType: "text/x-cdxj",
        row: (row) => cdxjLine(lineOf(row), named(row)),
        end: keyAfterEmptyLine,
      };
    case "json":
      if (dialect === "wayback") return tableWriter(fields);
      return {
        mediaType: "text/x-ndjson",
        row: (row) => objectLine(lineOf(row), named(row)),
        end: (_, resumeKey) => (resumeKey === undefined ? "" : jsonLine({ resumeKey })),
      };
    case "link":
      return {
        mediaType: "application/link-format",
        row: (row, isFirst) => `${isFirst ? "" : ",\n"}${links.mementoLink(row)}`,
        end: (isEmpty) => (isEmpty ? "" : "\n"),
      };
  }
}
