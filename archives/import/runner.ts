import { createReadStream } from "node:fs";
import { errorMessage, usageError } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import { Content } from "../bytes/content.js";
import { GzipCodec } from "../bytes/gzip.js";
import { Input } from "../bytes/input.js";
import { Slabs } from "../bytes/slabs.js";
import { type ByteSource, type FileRange, fileSource, InputError, streamSource } from "../bytes/source.js";
import { dialectOf, WARC } from "../read/dialects.js";
import { isPathList, readPathList } from "../read/path-list.js";
import { findCuts } from "../read/split.js";
import { archivesInZip, isZip } from "../read/wacz.js";
import { type ImportEvent, JobRun, type RunContext } from "./job-run.js";
import { type ArchiveJob, type Job, listedJobs } from "./jobs.js";
import { addCounts, type Counts } from "./reasons.js";
import type { Joiner } from "./segments.js";
import { Sink } from "./sink.js";
import { withSpool } from "./spool.js";

const SNIFF_BYTES = 2 ** 16;

export interface JobResult {
  counts: Counts;
  /** The checkpoints that it left. */
  keys: string[];
  resumed: boolean;
  /** An input could not be fetched, and a later run may do better. */
  failed: boolean;
  /** What the input turned out to consist of. */
  jobs: Job[];
}

async function sourceOf(job: ArchiveJob): Promise<ByteSource> {
  if (job.kind === "url") return new (await import("../bytes/remote.js")).RemoteSource(job.url);
  if (job.kind === "stream")
    return streamSource(job.path === undefined ? process.stdin : createReadStream(job.path));
  return fileSource(job.part ? { ...job.range, end: job.range.start + job.part.to } : job.range);
}

/** Runs jobs, one at a time, on the calling thread. */
export class Runner {
  readonly #context: RunContext;
  readonly #inputSlabs = new Slabs();

  constructor(
    store: Store,
    readonly baseUrl: string | undefined,
    emit: (event: ImportEvent) => void,
  ) {
    this.#context = { store, sink: new Sink(store), emit };
  }

  async run(job: Job): Promise<JobResult> {
    const run = new JobRun(this.#context, job.name);
    const result: JobResult = { counts: {}, keys: [], resumed: false, failed: false, jobs: [] };
    try {
      if (job.kind === "skip") run.count(job.reason, job.message);
      else if (job.kind === "mirror") await run.readMirror(job.files);
      else await this.#read(job, run, result);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      run.count(error.code === "not_archive" ? "not-archive" : "unreadable", error.message);
      result.failed = error.kind === "unavailable" || error.kind === "failed";
    }
    addCounts(result.counts, run.counts);
    if (run.key !== undefined) result.keys.push(run.key);
    result.resumed ||= run.resumed;
    return result;
  }

  /** Takes records that were joined from segments into this runner's sink, and adds what became of them to `counts`. */
  joiner(counts: Counts): Joiner {
    const counted = (input: string, work: (run: JobRun) => void): void => {
      const run = new JobRun(this.#context, input);
      work(run);
      addCounts(counts, run.counts);
    };
    return {
      onJoined: ({ input, place }, fields, block) =>
        counted(input, (run) => run.take({ fields, block, repaired: false }, place)),
      onLost: ({ input, place }, reason, message) =>
        counted(input, (run) => run.count(reason, message, place)),
    };
  }

  /** What the jobs have read is durable once this resolves. */
  close(): Promise<void> {
    return this.#context.sink.close();
  }

  async #read(job: ArchiveJob, run: JobRun, result: JobResult): Promise<void> {
    const part = job.kind === "file" ? job.part : undefined;
    const { slabs } = this.#context.sink;
    const input = new Input(await sourceOf(job), part?.from, this.#inputSlabs);
    try {
      if (part !== undefined)
        return await run.readArchive(new Content(input, new GzipCodec(), slabs), WARC, part.from);
      await input.fill(4);
      if (isZip(input.window.bytes) && !job.nested) await this.#readZip(job, input, run, result);
      else result.jobs = await this.#readContent(job, await Content.open(input, slabs), run);
    } finally {
      await input.close();
    }
  }

  async #readContent(job: ArchiveJob, content: Content, run: JobRun): Promise<Job[]> {
    await content.fill(SNIFF_BYTES);
    const start = content.window.bytes.subarray(0, SNIFF_BYTES);
    if (isPathList(start) && !job.nested) return this.#readList(job, content);
    // Where the first member is damaged, the following ones may yet be records.
    const dialect = dialectOf(start) ?? (content.fault && WARC);
    if (dialect === undefined) {
      const cause = start.length === 0 ? "it is empty" : "it is not a WARC, ARC, WET or WACZ file";
      throw new InputError(
        "damage",
        "not_archive",
        `${cause}; to import pages, give their folder and --base-url`,
      );
    }
    if (job.kind === "file" && !job.range.deflated && dialect === WARC && content.codec.name === "gzip") {
      const cuts = await findCuts(job.range);
      const ends = [...cuts, job.range.end - job.range.start];
      if (cuts.length > 0)
        return ends.map((to, index) => ({ ...job, part: { from: cuts[index - 1] ?? 0, to } }));
    }
    await run.readArchive(content, dialect);
    return [];
  }

  async #readList(job: ArchiveJob, content: Content): Promise<Job[]> {
    if (this.baseUrl !== undefined) return listedJobs(job.name, await readPathList(content), this.baseUrl);
    throw usageError("no_base_url", `${job.name} is a list of paths; say where they are with --base-url URL`);
  }

  async #readZip(job: ArchiveJob, input: Input, run: JobRun, result: JobResult): Promise<void> {
    if (job.kind === "file") {
      result.jobs = await zipJobs(run, job.range);
      return;
    }
    // A ZIP file's directory is at its end, so a stream goes to disk first.
    await withSpool(this.#context.store, input.rest(), async (path) => {
      const jobs = await zipJobs(run, {
        path,
        start: 0,
        end: input.window.position,
        identity: input.source.identity,
      });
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

async function zipJobs(run: JobRun, zip: FileRange): Promise<Job[]> {
  const archives = await archivesInZip(zip.path).catch((error) => run.count("damaged", errorMessage(error)));
  // A WACZ holds its .warc.gz files as they are, so their members can be found without its directory.
  if (archives === undefined)
    return [{ kind: "file", name: run.name, range: zip, part: { from: 0, to: zip.end } }];
  if (archives.length === 0) {
    throw new InputError("damage", "not_archive", "it is a ZIP file with no WARC in it, so not a WACZ");
  }
  return archives.map(({ name, range }) => ({
    kind: "file",
    name: `${run.name}#${name}`,
    nested: true,
    range: { ...range, identity: zip.identity && `${zip.identity} ${range.start}` },
  }));
}
