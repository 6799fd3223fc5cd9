// WACZ 1.1.1: a ZIP file that holds a WARC, its index, a list of pages and a manifest.
import { createHash, hash } from "node:crypto";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import yazl from "yazl";
import { isSuccess } from "../../page/capture.js";
import { isHtml } from "../../page/content.js";
import { answersOtherMethod, mayBeCurrent } from "../../page/current.js";
import type { Page } from "../../page/page.js";
import { jsonLine } from "../../runtime/json-line.js";
import { Sorter } from "../../runtime/sorter.js";
import { requestRecord, responseRecord, warcinfoRecord } from "../warc/write.js";
import { cdxjLine, lineSorter } from "./cdxj.js";
import { batched, type Chunk } from "./chunks.js";
import { compressEach } from "./compression.js";

const WARC_NAME = "data.warc.gz";
const INDEX_NAME = "index.cdx.gz";
const INDEX_BLOCK_LINES = 1000;

interface Resource {
  name: string;
  path: string;
  hash: string;
  bytes: number;
}

/**
 * Each generator produces one file of the package. They must be read in order, since each uses what the
 * earlier ones recorded.
 */
class WaczPackage {
  readonly #index: Sorter<string>;
  /** Kept in the order of arrival, on disk if there are many. */
  readonly #pageList: Sorter<string>;
  readonly #indexBlocks: string[] = [];
  readonly #resources: Resource[] = [];
  #manifest = "";

  constructor(scratch: string) {
    this.#index = lineSorter(scratch);
    this.#pageList = new Sorter(() => 0, { directory: scratch });
  }

  async *warc(pages: AsyncIterable<Page>): AsyncGenerator<Chunk> {
    const info = gzipSync(warcinfoRecord(WARC_NAME));
    let offset = info.length;
    yield info;
    for await (const { item: page, member } of compressEach(pages, "gz", ({ record, body }) =>
      responseRecord(record, body),
    )) {
      this.#index.add(cdxjLine(page.record, { length: member.length, offset, filename: WARC_NAME }));
      if (isSuccess(page.status) && isHtml(page) && mayBeCurrent(page.record)) {
        const [ts, title] = [page.fetchedAt.toISOString(), page.title() || page.url];
        this.#pageList.add(jsonLine({ id: `${page.id}-${offset}`, url: page.url, ts, title }));
      }
      offset += member.length;
      yield member;
      if (!answersOtherMethod(page.record)) continue;
      const request = gzipSync(requestRecord(page.record));
      offset += request.length;
      yield request;
    }
  }

  /** In gzip members that a player fetches one at a time. */
  *index(): Generator<Chunk> {
    let lines: string[] = [];
    let offset = 0;
    const endBlock = (): Buffer => {
      const member = gzipSync(lines.join(""));
      const place = { offset, length: member.length, digest: `sha256:${hash("sha256", member)}` };
      if (lines.length > 0) this.#indexBlocks.push(`${lines[0].split(" ", 2).join(" ")} ${jsonLine(place)}`);
      offset += member.length;
      lines = [];
      return member;
    };
    for (const line of this.#index.sorted()) if (lines.push(line) === INDEX_BLOCK_LINES) yield endBlock();
    if (lines.length > 0 || offset === 0) yield endBlock();
  }

  *indexOfIndex(): Generator<Chunk> {
    yield `!meta 0 ${jsonLine({ format: "cdxj-gzip-1.0", filename: INDEX_NAME })}`;
    yield* this.#indexBlocks;
  }

  *pageList(): Generator<Chunk> {
    yield jsonLine({ format: "json-pages-1.0", id: "pages", title: "All Pages" });
    yield* this.#pageList.sorted();
  }

  *manifest(): Generator<Chunk> {
    const about = {
      profile: "data-package",
      wacz_version: "1.1.1",
      software: "WebBase",
      created: new Date(),
    };
    this.#manifest = JSON.stringify({ ...about, resources: this.#resources }, null, 2);
    yield this.#manifest;
  }

  *manifestDigest(): Generator<Chunk> {
    yield jsonLine({ path: "datapackage.json", hash: `sha256:${hash("sha256", this.#manifest)}` });
  }

  /** Passes a file's bytes through, and notes them for the manifest. */
  async *listed(path: string, chunks: AsyncIterable<Chunk> | Iterable<Chunk>): AsyncGenerator<Uint8Array> {
    const digest = createHash("sha256");
    let bytes = 0;
    for await (const batch of batched(chunks)) {
      digest.update(batch);
      bytes += batch.length;
      if (batch.length > 0) yield batch;
    }
    const name = path.slice(path.indexOf("/") + 1);
    this.#resources.push({ name, path, hash: `sha256:${digest.digest("hex")}`, bytes });
  }

  close(): void {
    this.#index.close();
    this.#pageList.close();
  }
}

export async function* waczChunks(pages: AsyncIterable<Page>, scratch: string): AsyncGenerator<Uint8Array> {
  const parts = new WaczPackage(scratch);
  const files = {
    [`archive/${WARC_NAME}`]: parts.warc(pages),
    [`indexes/${INDEX_NAME}`]: parts.index(),
    "indexes/index.idx": parts.indexOfIndex(),
    "pages/pages.jsonl": parts.pageList(),
    "datapackage.json": parts.manifest(),
    "datapackage-digest.json": parts.manifestDigest(),
  };
  const zip = new yazl.ZipFile();
  const output = zip.outputStream as Readable;
  // The ZIP writer reads one stream at a time, and a generator does nothing until it is read.
  const streams = Object.entries(files).map(([path, chunks]) => {
    const stream = Readable.from(parts.listed(path, chunks), { objectMode: false });
    stream.on("error", (error) => output.destroy(error));
    // Players read ranges of the .gz files, so the ZIP must hold them as they are.
    zip.addReadStream(stream, path, { compress: !path.endsWith(".gz") });
    return stream;
  });
  zip.end();
  try {
    yield* output;
  } finally {
    for (const stream of streams) stream.destroy();
    parts.close();
  }
}
