import { formatSize } from "../../../runtime/units.js";
import { type DropOptions, dropSnapshot } from "../../../storage/maintain/drop-snapshot.js";
import { diff as changesBetween } from "../../../storage/read/changes.js";
import type { ReadFlags, RepoFlags } from "../flags.js";
import { note, printJsonLines, printResult, printTable } from "../output.js";
import { withReader } from "./reader.js";
import { withStore } from "./store.js";

export async function list(flags: ReadFlags): Promise<void> {
  const snapshots = await withReader(flags, (reader) => reader.snapshots({ snapshot: flags.snapshot }));
  if (flags.json) return printJsonLines(snapshots);
  if (snapshots.length === 0)
    return note("There are no snapshots yet; webbase crawl or import makes the first");
  const toSecond = (time: string | null): string => time?.replace(/\.\d+Z$/, "Z") ?? "";
  await printTable([
    ["snapshot", "created", "by", "pages", "captures", "tags", "pinned until"],
    ...snapshots.map((each) => [
      String(each.number),
      toSecond(each.createdAt),
      each.reason,
      each.pages,
      each.captures,
      each.tags.join(" "),
      toSecond(each.pinnedUntil),
    ]),
  ]);
}

export function tag(name: string, snapshot: string | undefined, flags: RepoFlags): Promise<void> {
  return withStore(flags, async (store) => {
    const { number } = await store.snapshot(snapshot);
    await store.snapshots.tag(number, name);
    await printResult(flags, { snapshot: number, tag: name }, `Tagged snapshot ${number} as ${name}`);
  });
}

export async function untag(name: string, flags: RepoFlags): Promise<void> {
  await withStore(flags, (store) => store.snapshots.untag(name));
  await printResult(flags, { tag: name }, `Removed the tag ${name}`);
}

export function diff(from: string, to: string | undefined, flags: RepoFlags): Promise<void> {
  return withStore(flags, async (store) => {
    const counts = { added: 0, changed: 0, removed: 0 };
    for await (const change of changesBetween(await store.snapshot(from), await store.snapshot(to))) {
      counts[change.change]++;
      await printResult(flags, change, `${change.change.padEnd(7)} ${change.url}`);
    }
    note(`${counts.added} added, ${counts.changed} changed, ${counts.removed} removed`);
  });
}

export async function drop(name: string, flags: RepoFlags & DropOptions): Promise<void> {
  const result = await withStore(flags, (store) => dropSnapshot(store, name, flags));
  const text = `${flags.dryRun ? "Would drop" : "Dropped"} snapshot ${result.snapshot}, freeing ${formatSize(result.freedBytes)}`;
  await printResult(flags, result, text);
}
