import { cdxjLine, lineSorter } from "../../../archives/export/cdxj.js";
import type { Chunk } from "../../../archives/export/chunks.js";
import { conversionRecord, requestRecord, responseRecord } from "../../../archives/warc/write.js";
import { isHtml, readContent } from "../../../page/content.js";
import { answersOtherMethod, mayBeCurrent } from "../../../page/current.js";
import { needsOf, pageJson } from "../../../page/fields.js";
import type { Page } from "../../../page/page.js";
import { jsonLine } from "../../../runtime/json-line.js";
import type { ExportJob } from "./format.js";
import { replayCaptures } from "./replay-captures.js";

function rowsOf({ pages, fields }: ExportJob): AsyncIterable<Page> {
  return pages(needsOf(fields));
}

export async function* warc(job: ExportJob): AsyncGenerator<Chunk> {
  for await (const { record, body } of job.pages()) {
    yield responseRecord(record, body);
    if (answersOtherMethod(record)) yield requestRecord(record);
  }
}

export async function* wet(job: ExportJob): AsyncGenerator<Chunk> {
  const keep = (page: Page): boolean =>
    (isHtml(page) || page.type === "text/plain") && mayBeCurrent(page.record);
  for await (const page of job.pages({ keep })) {
    const { title, textBytes } = readContent(page, { text: true });
    // As in Common Crawl's files, the title is the first line.
    yield conversionRecord(page.record, Buffer.concat([Buffer.from(title && `${title}\n`), textBytes]));
  }
}

export async function* wacz(job: ExportJob): AsyncGenerator<Chunk> {
  const { waczChunks } = await import("../../../archives/export/wacz.js");
  yield* waczChunks(replayCaptures(job), job.scratch);
}

export async function* jsonl(job: ExportJob): AsyncGenerator<Chunk> {
  for await (const page of rowsOf(job)) yield jsonLine(pageJson(page, job.fields));
}

export async function* parquet(job: ExportJob): AsyncGenerator<Chunk> {
  const { pageColumn, parquetChunks } = await import("../../../archives/export/parquet.js");
  yield* parquetChunks(rowsOf(job), job.fields.map(pageColumn));
}

export async function* cdxj(job: ExportJob): AsyncGenerator<Chunk> {
  const lines = lineSorter(job.scratch);
  try {
    for await (const { record } of job.pages({ bodies: false }))
      lines.add(cdxjLine(record, { length: record.size }));
    yield* lines.sorted();
  } finally {
    lines.close();
  }
}
