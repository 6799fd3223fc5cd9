// Opens a job's input and detects its format. An archive is read at once; a ZIP file, a path list or a large
// .warc.gz is split into further jobs.
import { createReadStream } from "node:fs";
import { errorMessage, usageError } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import { BufferedInput, BufferPool } from "../bytes/buffered-input.js";
import { GzipCodec } from "../bytes/codecs.js";
import { Decompressor } from "../bytes/decompressor.js";
import { FREE_INFLATION_BYTES, MAX_INFLATION, MAX_ZIP_DEPTH } from "../bytes/limits.js";
import { type ByteSource, type FileRange, fileSource, InputError, streamSource } from "../bytes/source.js";
import { detectFormat, WARC } from "../warc/reader.js";
import { findSplitPoints } from "../warc/split.js";
import { isTrec } from "../warc/trec-reader.js";
import { isHar } from "./har.js";
import { type ArchiveJob, type ImportJob, isPathList, listedJobs, readPathList } from "./jobs.js";
import { addCounts, type ImportCounts } from "./reasons.js";
import { type ImportContext, type ImportEvent, RecordImporter } from "./record-importer.js";
import type { AssemblyListener } from "./segmented-records.js";
import { ImportSink } from "./sink.js";
import { withSpool } from "./spool.js";
import { archivesInZip, isZip } from "./wacz.js";

const SNIFF_BYTES = 2 ** 16;

export interface JobResult {
  counts: ImportCounts;
  /** The coordinator keys of its checkpoints, which are deleted once the whole import has succeeded. */
  keys: string[];
  resumed: boolean;
  /** An input could not be fetched, and a later run may do better. */
  failed: boolean;
  /** Further jobs: the archives in a ZIP file or path list, or the parts of a large file. */
  jobs: ImportJob[];
}

async function sourceOf(job: ArchiveJob): Promise<ByteSource> {
  if (job.kind === "url") return new (await import("../bytes/remote.js")).RemoteSource(job.url);
  if (job.kind === "stream")
    return streamSource(job.path === undefined ? process.stdin : createReadStream(job.path));
  return fileSource(job.part ? { ...job.range, end: job.range.start + job.part.to } : job.range);
}

/** Runs jobs, one at a time, on the calling thread. */
export class LocalJobRunner {
  readonly #context: ImportContext;
  readonly #inputPool = new BufferPool();

  constructor(
    store: Store,
    readonly baseUrl: string | undefined,
    emit: (event: ImportEvent) => void,
  ) {
    this.#context = { store, sink: new ImportSink(store), emit };
  }

  async run(job: ImportJob): Promise<JobResult> {
    const importer = new RecordImporter(this.#context, job.name);
    const result: JobResult = { counts: {}, keys: [], resumed: false, failed: false, jobs: [] };
    try {
      if (job.kind === "skip") importer.count(job.reason, job.message);
      else if (job.kind === "mirror") await importer.readMirror(job.files);
      else await this.#read(job, importer, result);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      importer.count(error.code === "not_archive" ? "not-archive" : "unreadable", error.message);
      result.failed = error.kind === "unavailable" || error.kind === "failed";
    }
    addCounts(result.counts, importer.counts);
    if (importer.key !== undefined) result.keys.push(importer.key);
    result.resumed ||= importer.resumed;
    return result;
  }

  /** A listener that imports the records which were joined from segments, and adds their results to `counts`. */
  assemblyListener(counts: ImportCounts): AssemblyListener {
    const counted = (input: string, work: (importer: RecordImporter) => void): void => {
      const importer = new RecordImporter(this.#context, input);
      work(importer);
      addCounts(counts, importer.counts);
    };
    return {
      onJoined: ({ input, startsAt }, fields, block) =>
        counted(input, (importer) => importer.importRecord({ fields, block, repaired: false }, startsAt)),
      onLost: ({ input, startsAt }, reason, message) =>
        counted(input, (importer) => importer.count(reason, message, startsAt)),
    };
  }

  /** What the jobs have read is durable once this resolves. */
  close(): Promise<void> {
    return this.#context.sink.close();
  }

  async #read(job: ArchiveJob, importer: RecordImporter, result: JobResult): Promise<void> {
    const part = job.kind === "file" ? job.part : undefined;
    const { pool } = this.#context.sink;
    const input = new BufferedInput(await sourceOf(job), part?.from, this.#inputPool);
    try {
      if (part !== undefined)
        return await importer.readArchive(new Decompressor(input, new GzipCodec(), pool), WARC, part.from);
      await input.fill(4);
      if (isZip(input.window.bytes)) await this.#readZip(job, input, importer, result);
      else result.jobs = await this.#readContent(job, await Decompressor.open(input, pool), importer);
    } finally {
      await input.close();
    }
  }

  async #readContent(job: ArchiveJob, archive: Decompressor, importer: RecordImporter): Promise<ImportJob[]> {
    await archive.fill(SNIFF_BYTES);
    const start = archive.window.bytes.subarray(0, SNIFF_BYTES);
    if (isPathList(start) && job.depth === undefined) return this.#readList(job, archive);
    // Where the first member is damaged, the following ones may yet be records.
    const format = isHar(start)
      ? "har"
      : isTrec(start)
        ? "trec"
        : (detectFormat(start) ?? (archive.error && WARC));
    if (format === undefined) {
      const cause =
        start.length === 0 ? "it is empty" : "it is not a WARC, ARC, WET, WACZ, HAR or TREC web file";
      const message = `${cause}; to import pages, give their folder and --base-url`;
      throw new InputError("damage", "not_archive", message);
    }
    if (job.kind === "file" && !job.range.deflated && format === WARC && archive.codec.name === "gzip") {
      const cuts = await findSplitPoints(job.range);
      const ends = [...cuts, job.range.end - job.range.start];
      if (cuts.length > 0)
        return ends.map((to, index) => ({ ...job, part: { from: cuts[index - 1] ?? 0, to } }));
    }
    await importer.readArchive(archive, format);
    return [];
  }

  async #readList(job: ArchiveJob, archive: Decompressor): Promise<ImportJob[]> {
    if (this.baseUrl !== undefined) return listedJobs(job.name, await readPathList(archive), this.baseUrl);
    throw usageError("no_base_url", `${job.name} is a list of paths; say where they are with --base-url URL`);
  }

  async #readZip(
    job: ArchiveJob,
    input: BufferedInput,
    importer: RecordImporter,
    result: JobResult,
  ): Promise<void> {
    const depth = (job.depth ?? 0) + 1;
    if (depth > MAX_ZIP_DEPTH) {
      importer.count(
        "too-large",
        `it is a ZIP file inside ${MAX_ZIP_DEPTH} others; unpack the outer one first`,
      );
      return;
    }
    if (job.kind === "file" && !job.range.deflated) {
      result.jobs = await zipJobs(importer, job.range, depth);
      return;
    }
    // A ZIP file's directory is at its end, so a stream goes to disk first.
    const bytes = job.kind === "file" ? withinInflation(input.rest(), job.range) : input.rest();
    await withSpool(this.#context.store, bytes, async (path) => {
      const copy = { path, start: 0, end: input.window.position, identity: input.source.identity };
      const jobs = await zipJobs(importer, copy, depth);
      for (const each of jobs) {
        const inner = await this.run(each);
        jobs.push(...inner.jobs);
        addCounts(result.counts, inner.counts);
        result.keys.push(...inner.keys);
        result.resumed ||= inner.resumed;
      }
    });
  }
}

/** The inflated bytes of a ZIP entry, which must not fill the disk. */
async function* withinInflation(
  chunks: AsyncIterable<Buffer>,
  { start, end }: FileRange,
): AsyncGenerator<Buffer> {
  let left = Math.max(FREE_INFLATION_BYTES, MAX_INFLATION * (end - start));
  for await (const chunk of chunks) {
    left -= chunk.length;
    if (left < 0)
      throw new InputError("damage", "damaged_archive", `it inflates over ${MAX_INFLATION} times`);
    yield chunk;
  }
}

async function zipJobs(importer: RecordImporter, zip: FileRange, depth: number): Promise<ImportJob[]> {
  const archives = await archivesInZip(zip.path, zip.start, zip.end, depth > 1).catch((error) =>
    importer.count("damaged", errorMessage(error)),
  );
  // A WACZ holds its .warc.gz files as they are, so their members can be found without its directory.
  if (archives === undefined)
    return [{ kind: "file", name: importer.name, range: zip, part: { from: 0, to: zip.end - zip.start } }];
  if (archives.length === 0) {
    throw new InputError("damage", "not_archive", "it is a ZIP file with no WARC in it, so not a WACZ");
  }
  return archives.map(({ name, range }) => ({
    kind: "file",
    name: `${importer.name}#${name}`,
    depth,
    range: { ...range, identity: zip.identity && `${zip.identity} ${range.start}` },
  }));
}
