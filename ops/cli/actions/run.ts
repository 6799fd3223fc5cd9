import { resolve } from "node:path";
import { dispatchGroup, dispatchStream } from "../../../distribution/handlers/dispatch.js";
import { HandlerPool } from "../../../distribution/handlers/pool.js";
import { randomMemberName } from "../../../distribution/protocol/group-member.js";
import type { Reader } from "../../../distribution/protocol/reader.js";
import { usageError } from "../../../runtime/errors.js";
import { LinkedAbort } from "../../../runtime/signals.js";
import { formatCount } from "../../../runtime/units.js";
import { RunCheckpoint } from "../checkpoints/run-checkpoint.js";
import { type FilterFlags, filtersOf } from "../flags.js";
import { Interrupted, interruption } from "../interruption.js";
import { EXIT, note, printJson, warn } from "../output.js";
import { Progress } from "../progress.js";
import { noteSummary, onRetry } from "./cat.js";
import { withReader } from "./reader.js";

interface RunFlags extends FilterFlags {
  workers: number;
  checkpoint?: string;
  follow?: boolean;
  onError?: "stop" | "skip";
  group?: string;
  member?: string;
  batchSize?: number;
  claimAfter?: number;
  maxDeliveries?: number;
}

interface RunContext {
  reader: Reader;
  flags: RunFlags;
  pool: HandlerPool;
  file: RunCheckpoint | undefined;
  signal: AbortSignal;
  progress: Progress;
}

async function runOnStream({ reader, flags, pool, file, signal, progress }: RunContext): Promise<void> {
  let skipped = file?.position.skipped ?? 0;
  let first: number | undefined;
  const options = {
    ...filtersOf(flags),
    follow: flags.follow,
    cursor: file?.position.cursor,
    resumable: file !== undefined,
    signal,
    onRetry,
  };
  const summary = await dispatchStream(reader, options, pool, {
    checkpoint: file && ((cursor, states) => file.write({ cursor, skipped }, states)),
    onFailure({ error }) {
      skipped++;
      warn(`skipped: ${error}`);
    },
    onProgress({ count, total }) {
      first ??= count;
      progress.update(count - first, total && total - first);
    },
  });
  if (summary !== undefined) noteSummary(summary);
  if (skipped === 0) return;
  warn(`handlers failed ${formatCount(skipped, "time")}, and those pages were skipped`);
  process.exitCode = EXIT.incomplete;
}

async function runInGroup(
  name: string,
  { reader, flags, pool, file, signal, progress }: RunContext,
): Promise<void> {
  const { follow, batchSize, claimAfter: claimAfterMs, maxDeliveries } = flags;
  const member = flags.member ?? file?.position.member ?? randomMemberName();
  const options = {
    ...filtersOf(flags),
    follow,
    member,
    batchSize,
    claimAfterMs,
    maxDeliveries,
    signal,
    onRetry,
  };
  let pages = 0;
  await dispatchGroup(reader, name, options, pool, {
    done: file?.position.done,
    checkpoint: file && ((done, states) => file.write({ member, done }, states)),
    onFailure: ({ error }) => warn(`handed back: ${error}`),
    onBatch(size) {
      pages += size;
      progress.update(pages);
    },
  });
  const { acknowledged, dead } = await reader.inspectGroup(name);
  note(
    `group ${name} is finished: ${formatCount(acknowledged, "page")} acknowledged, ${pages.toLocaleString("en-US")} of them in this run`,
  );
  if (dead === 0) return;
  warn(`${formatCount(dead, "page")} kept failing; webbase groups ${name} lists the dead letters`);
  process.exitCode = EXIT.incomplete;
}

/** JSON has no Map, Set or bigint, which handlers like to return. */
function toPlainJson(result: unknown): unknown {
  const replacer = (_: string, value: unknown): unknown => {
    if (value instanceof Map) return Object.fromEntries(value);
    if (value instanceof Set) return [...value];
    return typeof value === "bigint" ? String(value) : value;
  };
  return JSON.parse(JSON.stringify(result, replacer));
}

export async function run(handlers: string[], flags: RunFlags): Promise<void> {
  const { group, onError = group === undefined ? "stop" : "skip" } = flags;
  if (
    group === undefined &&
    (flags.member ?? flags.batchSize ?? flags.claimAfter ?? flags.maxDeliveries) !== undefined
  ) {
    throw usageError(
      "invalid_option",
      "--member, --batch-size, --claim-after and --max-deliveries need --group",
    );
  }
  const paths = handlers.map((path) => resolve(path));
  const file = flags.checkpoint === undefined ? undefined : new RunCheckpoint(flags.checkpoint, paths, group);
  const pool = new HandlerPool(paths, flags.workers, onError === "stop");
  const progress = new Progress("run", "pages");
  try {
    await pool.start(file?.states ?? []);
    const { signal } = new LinkedAbort(interruption(), pool.signal);
    await withReader(flags, (reader) => {
      const work = { reader, flags, pool, file, signal, progress };
      return group === undefined ? runOnStream(work) : runInGroup(group, work);
    }).catch((error) => {
      // An interruption is the normal way to end --follow.
      if (!(error instanceof Interrupted && flags.follow)) throw error;
    });
    for (const result of await pool.finish()) await printJson(toPlainJson(result));
  } finally {
    progress.end();
    await pool.close();
  }
}
