import { compress } from "../../runtime/zstd.js";
import type { ShardFileWriter } from "../files/shard-file.js";
import { TableWriter } from "../files/table.js";
import { writeList } from "../lists/list-writer.js";
import { COLUMN_NAMES, emptyColumns, PAGE_ROWS } from "../shards/rows.js";
import type { Source } from "./sources.js";

/** Writes a shard's text file: its documents, and the postings and positions of their terms. */
export function writeText(file: ShardFileWriter, sources: Source[], documents: number): void {
  const pages = new TableWriter(file, "pages", PAGE_ROWS);
  const columns = emptyColumns(documents);
  for (const source of sources) {
    for (const document of source.documents) {
      for (const name of COLUMN_NAMES) columns[name][pages.count] = document[name];
      pages.add(document.row);
    }
  }
  pages.flush();
  for (const [index, name] of COLUMN_NAMES.entries()) {
    file.append("columns", index, compress(new Uint8Array(columns[name].buffer), 1));
  }
  writeList(
    file,
    sources.map(({ pieces }) => pieces),
    columns,
  );
  file.finish({ pages: pages.count });
}
