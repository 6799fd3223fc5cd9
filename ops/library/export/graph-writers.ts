import { escapeUTF8 } from "entities/escape";
import type { Chunk } from "../../../archives/export/chunks.js";
import { column, parquetChunks, TEXT } from "../../../archives/export/parquet.js";
import type { Writer } from "./format.js";
import { type Edge, type ExportedGraph, pageGraph, siteGraph } from "./link-graph.js";

/** Neither XML nor a line of a table can hold these. */
const UNWRITABLE = /[\p{Cc}\u2028\u2029\ufffe\uffff]/gu;

/** A spreadsheet would run a cell that starts like a formula, so that gets an apostrophe first. */
function cell(value: string | number): string {
  const text = String(value)
    .replace(UNWRITABLE, " ")
    .replace(/^\s*[=+\-@]/, "'$&");
  return text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
}

function xml(value: string | number): string {
  return escapeUTF8(String(value).replace(UNWRITABLE, " "));
}

async function* tsv({ nodes, valueName, edges }: ExportedGraph): AsyncGenerator<Chunk> {
  yield `source\ttarget\t${valueName}\n`;
  for await (const { source, target, value } of edges)
    yield `${nodes[source]}\t${nodes[target]}\t${cell(value)}\n`;
}

function parquet({ nodes, valueName, edges }: ExportedGraph): AsyncGenerator<Chunk> {
  return parquetChunks<Edge>(edges, [
    column("source", TEXT, ({ source }) => nodes[source]),
    column("target", TEXT, ({ target }) => nodes[target]),
    column(valueName, valueName === "anchor" ? TEXT : { type: "INT32" }, ({ value }) => value),
  ]);
}

async function* graphml({ nodes, valueName, edges }: ExportedGraph): AsyncGenerator<Chunk> {
  yield `<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="url" for="node" attr.name="url" attr.type="string"/>
<key id="${valueName}" for="edge" attr.name="${valueName}" attr.type="${valueName === "anchor" ? "string" : "int"}"/>
<graph edgedefault="directed">\n`;
  for (const [place, url] of nodes.entries())
    yield `<node id="n${place}"><data key="url">${xml(url)}</data></node>\n`;
  for await (const { source, target, value } of edges) {
    yield `<edge source="n${source}" target="n${target}"><data key="${valueName}">${xml(value)}</data></edge>\n`;
  }
  yield "</graph>\n</graphml>\n";
}

const SYNTAXES = { tsv, parquet, graphml };

export function graphWriter(level: "pages" | "sites", syntax: keyof typeof SYNTAXES): Writer {
  return async function* (job) {
    yield* SYNTAXES[syntax](await (level === "pages" ? pageGraph(job) : siteGraph(job)));
  };
}
