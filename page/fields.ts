// The fields that a user can choose for JSON lines and tables, and their values for a page.
import { quote, usageError } from "../runtime/errors.js";
import type { Page } from "./page.js";

/** A capture as JSON. */
export const RECORD_FIELDS = ["id", "url", "fetchedAt", "status", "type", "size", "digest"] as const;
const BODY_FIELDS = [
  "title",
  "text",
  "mainText",
  "markdown",
  "author",
  "publishedAt",
  "words",
  "links",
  "language",
  "html",
  "body",
] as const;
/** What a stream or a table holds unless fields are chosen. */
export const DEFAULT_FIELDS = [...RECORD_FIELDS, "title", "text"] as const;
export const FIELDS = [
  ...RECORD_FIELDS,
  "method",
  "truncated",
  "headers",
  ...BODY_FIELDS,
  "pagerank",
] as const;

export type Field = (typeof FIELDS)[number];

/** Reads "url,title" or a list of names, in any case. Repeats count once. */
export function parseFields(names: string | readonly string[]): Field[] {
  const given = (typeof names === "string" ? names.split(",") : names).map((name) => name.trim());
  const remedy = `choose among ${FIELDS.join(", ")}`;
  const fields = given
    .filter((name) => name !== "")
    .map((name) => {
      const field = FIELDS.find((each) => each.toLowerCase() === name.toLowerCase());
      if (field === undefined) throw usageError("invalid_field", `${quote(name)} is not a field; ${remedy}`);
      return field;
    });
  if (fields.length === 0) throw usageError("invalid_field", `no field was named; ${remedy}`);
  return [...new Set(fields)];
}

/** What a stream must be asked for, to give these fields. */
export function needsOf(fields: readonly Field[]): { bodies: boolean; pagerank: boolean } {
  return {
    bodies: BODY_FIELDS.some((field) => fields.includes(field)),
    pagerank: fields.includes("pagerank"),
  };
}

function fieldValue(page: Page, field: Exclude<Field, "pagerank">): unknown {
  switch (field) {
    case "fetchedAt":
      return page.fetchedAt.toISOString();
    case "truncated":
      return page.truncated ?? null;
    case "body":
      return Buffer.from(page.body.buffer, page.body.byteOffset, page.body.length).toString("base64");
    case "title":
    case "text":
    case "mainText":
    case "markdown":
    case "author":
    case "publishedAt":
    case "words":
    case "links":
    case "language":
    case "html":
      return page[field]();
    default:
      return page[field];
  }
}

/** The chosen fields, in that order. `pagerank` is null where nobody has supplied it. */
export function pageJson(
  page: Page,
  fields: readonly Field[] = RECORD_FIELDS,
  pagerank = page.pagerank,
): Record<string, unknown> {
  const json: Record<string, unknown> = {};
  for (const field of fields)
    json[field] = field === "pagerank" ? (pagerank ?? null) : fieldValue(page, field);
  return json;
}
