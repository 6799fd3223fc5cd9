// The chosen blocks as what a reader sees: paragraphs and whole tables, without the marks that only serve navigation.
import type { Element, Outline, TextBlock } from "./outline.js";

/** A table with a cell of more blocks than this lays out the page, and holds no data. */
const MAX_BLOCKS_IN_CELL = 6;
const BLANK = /^[\s\u200b-\u200d\u2060]*$/;
const NO_WORD = /^[^\p{L}\p{N}]{0,3}$/u;

/** A range of the outline's text. */
export interface Paragraph {
  block: TextBlock;
  start: number;
  end: number;
}

export interface Table {
  element: Element;
  /** Each cell's paragraphs, row by row. */
  rows: Paragraph[][][];
}

export type Passage = Paragraph | Table;

/** Leaves out a link such as "¶" to the heading that it stands beside. Undefined if nothing else is there. */
function paragraphOf({ html, text }: Outline, block: TextBlock): Paragraph | undefined {
  const isPermalink = (link: Element): boolean =>
    html[link.valueStart] === 0x23 &&
    link.end - link.start < 12 &&
    NO_WORD.test(text.toString("utf8", link.start, link.end));
  const { firstLink, lastLink } = block;
  let { start, end } = block;
  if (lastLink?.end === end && isPermalink(lastLink)) end = lastLink.start;
  if (firstLink !== undefined && firstLink.start <= start && isPermalink(firstLink)) start = firstLink.end;
  if (start >= end || (end - start < 40 && BLANK.test(text.toString("utf8", start, end)))) return undefined;
  return { block, start, end };
}

interface TableInPage {
  element: Element;
  rows: number[][][];
  blocks: number[];
  isLayout: boolean;
}

/** By block: the table of data that it is a cell of, if any. */
function findTables({ elements, blocks }: Outline): (TableInPage | undefined)[] {
  const tables: (TableInPage | undefined)[] = [];
  const cells: (number[] | undefined)[] = [];
  for (const element of elements) {
    const { name } = element.type;
    let table = element.parent && tables[element.parent.index];
    let cell = element.parent && cells[element.parent.index];
    if (table !== undefined && (name === "table" || name === "pre" || name === "h1" || name === "h2"))
      table.isLayout = true;
    if (name === "table") [table, cell] = [{ element, rows: [], blocks: [], isLayout: false }, undefined];
    else if (name === "tr") table?.rows.push([]);
    else if (table !== undefined && (name === "td" || name === "th")) {
      cell = [];
      if (table.rows.length === 0) table.rows.push([]);
      table.rows.at(-1)?.push(cell);
    }
    tables.push(table);
    cells.push(cell);
  }
  const tableOf = blocks.map(({ owner: { index } }, block) => {
    const [table, cell] = [tables[index], cells[index]];
    if (table === undefined || cell === undefined) return undefined;
    table.blocks.push(block);
    if (cell.push(block) > MAX_BLOCKS_IN_CELL) table.isLayout = true;
    return table;
  });
  for (const table of new Set(tableOf))
    if (table !== undefined) table.isLayout ||= table.rows.filter((row) => row.length > 1).length < 2;
  return tableOf.map((table) => (table?.isLayout ? undefined : table));
}

/** A table of data is kept whole if a fair part of its text was chosen, so that no row has gaps. */
export function passagesOf(outline: Outline, chosen: readonly boolean[]): Passage[] {
  const { blocks } = outline;
  const tableOf = findTables(outline);
  const bytesOf = (indexes: number[]): number =>
    indexes.reduce((sum, index) => sum + blocks[index].end - blocks[index].start, 0);
  const passages: Passage[] = [];
  for (const [index, block] of blocks.entries()) {
    const table = tableOf[index];
    if (table === undefined) {
      const paragraph = chosen[index] ? paragraphOf(outline, block) : undefined;
      if (paragraph !== undefined) passages.push(paragraph);
    } else if (
      table.blocks[0] === index &&
      3 * bytesOf(table.blocks.filter((each) => chosen[each])) > bytesOf(table.blocks)
    ) {
      const rows = table.rows.map((row) =>
        row.map((cell) => cell.flatMap((each) => paragraphOf(outline, blocks[each]) ?? [])),
      );
      const filled = rows.filter((row) => row.some((cell) => cell.length > 0));
      if (filled.length > 0) passages.push({ element: table.element, rows: filled });
    }
  }
  return passages;
}

/** A line for each paragraph, and for each row of a table, whose cells are parted by tabs. */
export function plainText({ text }: Outline, passages: readonly Passage[]): string {
  const lineOf = ({ block, start, end }: Paragraph): string => {
    const line = text.toString("utf8", start, end);
    return block.codeBytes > 0 && line.includes("\n") ? line.trimEnd() : line.trim();
  };
  const rowOf = (row: Paragraph[][]): string =>
    row
      .map((cell) => cell.map(lineOf).join(" "))
      .join("\t")
      .trimEnd();
  return passages
    .flatMap((passage) => ("rows" in passage ? passage.rows.map(rowOf) : lineOf(passage)))
    .join("\n");
}
