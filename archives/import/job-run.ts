import { setImmediate as yieldToOthers } from "node:timers/promises";
import type { Capture } from "../../page/capture.js";
import { sum } from "../../runtime/collections.js";
import { errorMessage } from "../../runtime/errors.js";
import type { Store } from "../../storage/store.js";
import type { Content, Place } from "../bytes/content.js";
import type { Dialect } from "../read/dialects.js";
import { RecordReader } from "../read/records.js";
import { CHECKPOINT_VERSION, type Checkpoint, checkpointKey, readCheckpoint } from "./checkpoint.js";
import { pathBytes } from "./folder.js";
import { interpret, type WholeRecord } from "./interpret.js";
import { type MirrorFile, readMirrorFile } from "./mirror.js";
import { type Counts, type ImportProblem, REASONS } from "./reasons.js";
import { aliasEntry, plainRevisit, waitingEntry } from "./revisits.js";
import type { Segment } from "./segments.js";
import type { Sink } from "./sink.js";

const REPORT_BYTES = 2 ** 18;

/** `bytes` and `captures` are increments. */
export type ImportEvent =
  | { type: "progress"; bytes: number; captures: number }
  | { type: "problem"; problem: ImportProblem }
  | { type: "segment"; segment: Segment };

export interface RunContext {
  store: Store;
  sink: Sink;
  emit(event: ImportEvent): void;
}

/** Reads one archive, part of an archive, or batch of mirrored files into the sink, from where it last stopped. */
export class JobRun {
  counts: Counts = {};
  /** Of its checkpoint, if it has one. */
  key: string | undefined;
  /** An earlier run did some or all of the work. */
  resumed = false;
  /** Segments wait in memory, so a later run must read them again: the checkpoint stays before the first. */
  #hasSegment = false;
  #reported = { bytes: 0, captures: 0 };

  constructor(
    readonly context: RunContext,
    readonly name: string,
  ) {}

  /** Counts something that was not imported, or was flawed, and reports it unless it is routine. */
  count(reason: ImportProblem["reason"], message: string, place?: Place, input = this.name): void {
    this.counts[reason] = (this.counts[reason] ?? 0) + 1;
    if (reason !== "flawed" && !REASONS[reason].loss) return;
    const where = place && { offset: place.offset, ...(place.inner > 0 && { innerOffset: place.inner }) };
    this.context.emit({ type: "problem", problem: { input, ...where, reason, message } });
  }

  /** `from` is where the job starts in its file. */
  async readArchive(content: Content, dialect: Dialect, from = 0): Promise<void> {
    const { identity, size = 0 } = content.input.source;
    const saved = await this.#resume(identity && `${identity} ${from} ${size}`);
    if (saved?.next !== undefined) await content.seek(saved.next);
    if (saved === undefined || saved.next !== undefined) {
      const records = new RecordReader(content, dialect);
      for (let record = await records.next(); record !== undefined; record = await records.next()) {
        if ("reason" in record) {
          this.count(record.reason, record.message, record.place);
          continue;
        }
        this.take(record, record.place);
        this.#save(record.next);
        if (record.next.offset - from - this.#reported.bytes > REPORT_BYTES)
          this.#report(record.next.offset - from);
        await this.context.sink.pace(record.block.length);
      }
      this.#save(undefined);
    }
    content.window.close();
    this.#report(Math.max(size, content.input.window.position) - from);
  }

  async readMirror(files: readonly MirrorFile[]): Promise<void> {
    if ((await this.#resume(JSON.stringify(files))) === undefined) {
      for (const file of files) {
        this.#takeFile(file);
        await this.context.sink.pace(file.size);
        await yieldToOthers();
      }
      this.#save(undefined);
    }
    this.#report(sum(files, ({ size }) => size));
  }

  take(record: WholeRecord, place: Place): void {
    const { sink } = this.context;
    const meaning = interpret(record);
    if (meaning.kind === "skip") {
      this.count(meaning.reason, meaning.message, place);
      return;
    }
    if (meaning.kind === "segment") {
      const { origin, number } = meaning;
      const segment = { input: this.name, place, origin, number, fields: record.fields };
      // Copied, since the reader reuses its buffers.
      this.context.emit({ type: "segment", segment: { ...segment, block: new Uint8Array(record.block) } });
      this.#hasSegment = true;
      return;
    }
    this.counts.captures = (this.counts.captures ?? 0) + 1;
    if (meaning.kind === "capture") {
      sink.add(meaning.capture);
      if (meaning.alias !== undefined) sink.note(...aliasEntry(meaning.alias, meaning.capture));
      if (meaning.flaw !== undefined) this.count("flawed", meaning.flaw, place);
      return;
    }
    const capture = plainRevisit(meaning.revisit);
    if (capture !== undefined) sink.add(capture);
    else sink.note(...waitingEntry(meaning.revisit));
  }

  #takeFile(file: MirrorFile): void {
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

  async #resume(identity: string | undefined): Promise<Checkpoint | undefined> {
    if (identity === undefined) return undefined;
    this.key = checkpointKey(identity);
    const saved = await readCheckpoint(this.context.store, this.key);
    this.counts = { ...saved?.counts };
    this.resumed = saved !== undefined;
    return saved;
  }

  #save(next: Place | undefined): void {
    if (this.key === undefined || this.#hasSegment) return;
    const checkpoint: Checkpoint = { version: CHECKPOINT_VERSION, next, counts: { ...this.counts } };
    this.context.sink.note(this.key, checkpoint);
  }

  #report(bytes: number): void {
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
