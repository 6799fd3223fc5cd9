import {
  chooseStreamFormat,
  type StreamSink,
  writeStream,
} from "../../../distribution/output/stream-formats.js";
import type { StreamSummary } from "../../../distribution/protocol/options.js";
import { usageError } from "../../../runtime/errors.js";
import { formatCount } from "../../../runtime/units.js";
import { ResumableStdout } from "../checkpoints/resumable-stdout.js";
import { type FilterFlags, filtersOf } from "../flags.js";
import { Interrupted, interruption } from "../interruption.js";
import { note, write } from "../output.js";
import { Progress } from "../progress.js";
import { withReader } from "./reader.js";

interface CatFlags extends FilterFlags {
  format: string;
  fields?: string;
  checkpoint?: string;
  follow?: boolean;
}

export function noteSummary({ snapshot, count, digest }: StreamSummary): void {
  note(`snapshot ${snapshot}, ${formatCount(count, "page")}, digest ${digest}`);
}

export function onRetry(error: Error): void {
  note(`${error.message.split(";")[0]}; reconnecting`);
}

export async function cat(flags: CatFlags): Promise<void> {
  const { follow, checkpoint } = flags;
  if (flags.json && flags.format !== "jsonl")
    throw usageError("conflicting_flags", `--json means --format jsonl; leave it out to get ${flags.format}`);
  const format = chooseStreamFormat(flags.format, flags.fields);
  const resumable = checkpoint === undefined ? undefined : new ResumableStdout(checkpoint, format.name);
  const signal = resumable || follow ? interruption() : undefined;
  const options = {
    ...filtersOf(flags),
    follow,
    signal,
    onRetry,
    cursor: resumable?.cursor,
    resumable: resumable !== undefined,
  };
  const progress = new Progress("cat", "pages");
  let first: number | undefined;
  const output: StreamSink = {
    async write(bytes, cursor, { count, total }) {
      await (resumable ? resumable.write(bytes, cursor) : write(bytes));
      first ??= count;
      if (!process.stdout.isTTY) progress.update(count - first, total && total - first);
    },
    onRemoved: (url) => note(`removed ${url}`),
  };
  try {
    const { summary } = await withReader(flags, (reader) => writeStream(reader, options, format, output));
    if (summary !== undefined) noteSummary(summary);
  } catch (error) {
    // An interruption is the normal way to end --follow.
    if (!(error instanceof Interrupted && follow)) throw error;
  } finally {
    progress.end();
    resumable?.close();
  }
}
