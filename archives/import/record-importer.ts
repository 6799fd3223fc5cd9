import { hash } from "node:crypto";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import { newerFormat } from "../../page/block.js";
import type { Capture, Method } from "../../page/capture.js";
import { mayBeCurrent, methodInUrl } from "../../page/current.js";
import { sum } from "../../runtime/collections.js";
import { errorMessage } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import type { ArchivePosition, Decompressor } from "../bytes/decompressor.js";
import { type RecordFormat, WarcReader } from "../warc/reader.js";
import { TrecReader } from "../warc/trec-reader.js";
import { type MirrorFile, pathBytes, readMirrorFile } from "./folder.js";
import { HarReader, interpretHarEntry } from "./har.js";
import { type Interpretation, interpret, messageOf, type WholeRecord } from "./interpret.js";
import { loneRequestEntry, withMethod } from "./lone-requests.js";
import { type ImportCounts, type ImportProblem, REASONS } from "./reasons.js";
import { type Message, RequestMatcher } from "./request-matcher.js";
import { aliasEntry, plainRevisit, waitingEntry } from "./revisits.js";
import type { RecordSegment } from "./segmented-records.js";
import type { ImportSink } from "./sink.js";

const CHECKPOINT_VERSION = 1;

/** How far a job has come. It is kept until the whole import has succeeded. */
interface ImportCheckpoint {
  version: number;
  /** Unset once the job is done. */
  next?: ArchivePosition;
  counts: ImportCounts;
}

function checkpointKey(identity: string): string {
  return `import/job/${hash("sha256", identity)}`;
}

async function readCheckpoint(store: Store, key: string): Promise<ImportCheckpoint | undefined> {
  const checkpoint = (await store.coordinator.get<ImportCheckpoint>(key))?.value;
  if (checkpoint === undefined || checkpoint.version <= CHECKPOINT_VERSION) return checkpoint;
  throw newerFormat("an interrupted import's checkpoint", checkpoint.version, CHECKPOINT_VERSION);
}

const REPORT_BYTES = 2 ** 18;
/** When the input stalls for this long, what was read is stored. Only the newest record goes on waiting for its partner. */
const SILENCE_MS = 1000;

export type ArchiveFormat = RecordFormat | "har" | "trec";

/** A record on its way through the request matcher, with where the job stood just after it. */
interface ReadRecord {
  result: Interpretation;
  message: Message | undefined;
  next: ArchivePosition;
  counts: ImportCounts;
}

/** `bytes` and `captures` are increments. */
export type ImportEvent =
  | { type: "progress"; bytes: number; captures: number }
  | { type: "problem"; problem: ImportProblem }
  | { type: "segment"; segment: RecordSegment };

export interface ImportContext {
  store: Store;
  sink: ImportSink;
  emit(event: ImportEvent): void;
}

/**
 * Reads one archive, part of an archive, or batch of mirrored files into the sink. It resumes from the job's
 * checkpoint, if there is one.
 */
export class RecordImporter {
  counts: ImportCounts = {};
  /** The coordinator key of its checkpoint. Unset for an input that cannot be resumed. */
  key: string | undefined;
  /** An earlier run did some or all of the work. */
  resumed = false;
  /**
   * Segments are held in memory until their record is whole, so a resumed run must read them again. Once one
   * has been seen, the checkpoint stops advancing.
   */
  #hasSegment = false;
  #reported = { bytes: 0, captures: 0 };

  constructor(
    readonly context: ImportContext,
    readonly name: string,
  ) {}

  /** Counts something that was skipped or flawed. Losses and flaws are also reported as problems. */
  count(
    reason: ImportProblem["reason"],
    message: string,
    startsAt?: ArchivePosition,
    input = this.name,
  ): void {
    this.counts[reason] = (this.counts[reason] ?? 0) + 1;
    if (reason !== "flawed" && !REASONS[reason].loss) return;
    const where = startsAt && {
      offset: startsAt.offset,
      ...(startsAt.inner > 0 && { innerOffset: startsAt.inner }),
    };
    this.context.emit({ type: "problem", problem: { input, ...where, reason, message } });
  }

  /** `from` is where the job starts in its file. */
  async readArchive(archive: Decompressor, format: ArchiveFormat, from = 0): Promise<void> {
    const { identity, size = 0 } = archive.input.source;
    const saved = await this.#resume(identity && `${identity} ${from} ${size}`);
    if (saved?.next !== undefined) await archive.seek(saved.next);
    if (saved === undefined || saved.next !== undefined) {
      if (format === "har") await this.#readRecords(new HarReader(archive, saved !== undefined), from);
      else
        await this.#readRecords(
          format === "trec" ? new TrecReader(archive) : new WarcReader(archive, format),
          from,
        );
      this.#saveCheckpoint(undefined);
    }
    archive.window.close();
    this.#reportProgress(Math.max(size, archive.input.window.position) - from);
  }

  async readMirror(files: readonly MirrorFile[]): Promise<void> {
    if ((await this.#resume(JSON.stringify(files))) === undefined) {
      for (const file of files) {
        this.#importFile(file);
        await this.context.sink.flushIfFull(file.size);
        await yieldToOthers();
      }
      this.#saveCheckpoint(undefined);
    }
    this.#reportProgress(sum(files, ({ size }) => size));
  }

  /** Imports a record that has no neighbours, as one that was joined from segments. */
  importRecord(record: WholeRecord, startsAt: ArchivePosition): void {
    this.#store(this.#interpret(record, startsAt), undefined);
  }

  async #readRecords(records: WarcReader | TrecReader | HarReader, from: number): Promise<void> {
    const { sink } = this.context;
    const matcher = new RequestMatcher<ReadRecord>(({ result, message, next, counts }, partner, clean) => {
      this.#store(result, partner?.method);
      if (partner === undefined && message?.method !== undefined && message.method !== "GET")
        sink.putWithFlush(...loneRequestEntry({ ...message, method: message.method }));
      if (clean) this.#saveCheckpoint(next, counts);
    });
    sink.heldBodies = () =>
      matcher.held.flatMap(({ result }) => (result.kind === "capture" ? [result.capture.body] : []));
    const silence = setTimeout(() => matcher.drain(1), SILENCE_MS);
    try {
      for (let record = await records.next(); record !== undefined; record = await records.next()) {
        if ("reason" in record) {
          this.count(record.reason, record.message, record.startsAt);
          continue;
        }
        const { startsAt, next } = record;
        const result =
          "json" in record
            ? this.#counted(interpretHarEntry(record), startsAt)
            : this.#interpret(record, startsAt);
        const message = "json" in record ? undefined : messageOf(record, result);
        const { length } = "json" in record ? record.json : record.block;
        matcher.add({ result, message, next, counts: { ...this.counts } }, length, message);
        if (next.offset - from - this.#reported.bytes > REPORT_BYTES)
          this.#reportProgress(next.offset - from);
        await sink.flushIfFull(length);
        silence.refresh();
      }
    } catch (error) {
      // What was read is kept, unless a later run will resume before it and may then find its request.
      if (this.key === undefined) matcher.drain();
      throw error;
    } finally {
      clearTimeout(silence);
    }
    matcher.drain();
  }

  #interpret(record: WholeRecord, startsAt: ArchivePosition): Interpretation {
    const result = interpret(record);
    if (result.kind !== "segment") return this.#counted(result, startsAt);
    const { origin, number } = result;
    const segment = { input: this.name, startsAt, origin, number, fields: record.fields };
    // Copied, since the reader reuses its buffers.
    this.context.emit({ type: "segment", segment: { ...segment, block: new Uint8Array(record.block) } });
    return result;
  }

  #counted(result: Interpretation, startsAt: ArchivePosition): Interpretation {
    if (result.kind === "skip") this.count(result.reason, result.message, startsAt);
    else this.counts.captures = (this.counts.captures ?? 0) + 1;
    if (result.kind === "capture" && result.flaw !== undefined) this.count("flawed", result.flaw, startsAt);
    return result;
  }

  /** `requested` is the method of the response's request record. */
  #store(result: Interpretation, requested: Method | undefined): void {
    this.#hasSegment ||= result.kind === "segment";
    if (result.kind !== "capture" && result.kind !== "revisit") return;
    const { sink } = this.context;
    const { url, method: stated } = result.kind === "capture" ? result.capture : result.revisit;
    const method = methodInUrl(url) ?? stated ?? requested;
    if (result.kind === "capture") {
      const capture = method === undefined ? result.capture : withMethod(result.capture, method);
      sink.add(capture);
      if (result.alias !== undefined) sink.putWithFlush(...aliasEntry(result.alias, capture));
      if (!mayBeCurrent(capture)) this.counts.historyOnly = (this.counts.historyOnly ?? 0) + 1;
      return;
    }
    const revisit = { ...result.revisit, method };
    const capture = plainRevisit(revisit);
    if (capture !== undefined) sink.add(capture);
    else sink.putWithFlush(...waitingEntry(revisit));
  }

  #importFile(file: MirrorFile): void {
    let capture: Capture;
    try {
      capture = readMirrorFile(file);
    } catch (error) {
      this.count("unreadable", errorMessage(error), undefined, pathBytes(file.path).toString());
      return;
    }
    this.context.sink.add(capture);
    this.counts.captures = (this.counts.captures ?? 0) + 1;
  }

  async #resume(identity: string | undefined): Promise<ImportCheckpoint | undefined> {
    if (identity === undefined) return undefined;
    this.key = checkpointKey(identity);
    const saved = await readCheckpoint(this.context.store, this.key);
    this.counts = { ...saved?.counts };
    this.resumed = saved !== undefined;
    return saved;
  }

  #saveCheckpoint(next: ArchivePosition | undefined, counts = this.counts): void {
    if (this.key === undefined || this.#hasSegment) return;
    // This one is counted when a record leaves the matcher, and so is up to date.
    const { historyOnly = 0 } = this.counts;
    const checkpoint: ImportCheckpoint = {
      version: CHECKPOINT_VERSION,
      next,
      counts: { ...counts, historyOnly },
    };
    this.context.sink.putWithFlush(this.key, checkpoint);
  }

  #reportProgress(bytes: number): void {
    const { captures = 0 } = this.counts;
    const before = this.#reported;
    this.context.emit({
      type: "progress",
      bytes: bytes - before.bytes,
      captures: captures - before.captures,
    });
    this.#reported = { bytes, captures };
  }
}
