import { hash } from "node:crypto";
import { setImmediate as yieldToOthers } from "node:timers/promises";
import { newerFormat } from "../../page/block.js";
import type { Capture } from "../../page/capture.js";
import { sum } from "../../runtime/collections.js";
import { errorMessage } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import type { ArchivePosition, Decompressor } from "../bytes/decompressor.js";
import { type RecordFormat, WarcReader } from "../warc/reader.js";
import { type MirrorFile, pathBytes, readMirrorFile } from "./folder.js";
import { interpret, type WholeRecord } from "./interpret.js";
import { type ImportCounts, type ImportProblem, REASONS } from "./reasons.js";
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
  async readArchive(archive: Decompressor, format: RecordFormat, from = 0): Promise<void> {
    const { identity, size = 0 } = archive.input.source;
    const saved = await this.#resume(identity && `${identity} ${from} ${size}`);
    if (saved?.next !== undefined) await archive.seek(saved.next);
    if (saved === undefined || saved.next !== undefined) {
      const records = new WarcReader(archive, format);
      for (let record = await records.next(); record !== undefined; record = await records.next()) {
        if ("reason" in record) {
          this.count(record.reason, record.message, record.startsAt);
          continue;
        }
        this.importRecord(record, record.startsAt);
        this.#saveCheckpoint(record.next);
        if (record.next.offset - from - this.#reported.bytes > REPORT_BYTES)
          this.#reportProgress(record.next.offset - from);
        await this.context.sink.flushIfFull(record.block.length);
      }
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

  importRecord(record: WholeRecord, startsAt: ArchivePosition): void {
    const { sink } = this.context;
    const result = interpret(record);
    if (result.kind === "skip") {
      this.count(result.reason, result.message, startsAt);
      return;
    }
    if (result.kind === "segment") {
      const { origin, number } = result;
      const segment = { input: this.name, startsAt, origin, number, fields: record.fields };
      // Copied, since the reader reuses its buffers.
      this.context.emit({ type: "segment", segment: { ...segment, block: new Uint8Array(record.block) } });
      this.#hasSegment = true;
      return;
    }
    this.counts.captures = (this.counts.captures ?? 0) + 1;
    if (result.kind === "capture") {
      sink.add(result.capture);
      if (result.alias !== undefined) sink.putWithFlush(...aliasEntry(result.alias, result.capture));
      if (result.flaw !== undefined) this.count("flawed", result.flaw, startsAt);
      return;
    }
    const capture = plainRevisit(result.revisit);
    if (capture !== undefined) sink.add(capture);
    else sink.putWithFlush(...waitingEntry(result.revisit));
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

  #saveCheckpoint(next: ArchivePosition | undefined): void {
    if (this.key === undefined || this.#hasSegment) return;
    const checkpoint: ImportCheckpoint = { version: CHECKPOINT_VERSION, next, counts: { ...this.counts } };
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
