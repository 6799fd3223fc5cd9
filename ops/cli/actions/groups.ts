import type { GroupInfo, GroupReport } from "../../../distribution/protocol/group.js";
import type { Reader } from "../../../distribution/protocol/reader.js";
import { usageError } from "../../../runtime/errors.js";
import { formatDuration } from "../../../runtime/units.js";
import type { ReadFlags } from "../flags.js";
import { note, printJson, printJsonLines, printResult, printTable } from "../output.js";
import { withReader } from "./reader.js";

type Row = (string | number)[];

function printGroups(groups: GroupInfo[]): Promise<void> {
  const rows = groups.map(({ name, snapshot, delivered, acknowledged, pending, dead, finished }) => [
    name,
    snapshot,
    delivered,
    acknowledged,
    pending,
    dead,
    finished ? "finished" : "open",
  ]);
  return printTable([
    ["group", "snapshot", "delivered", "acknowledged", "pending", "dead", "state"],
    ...rows,
  ]);
}

async function printSection(head: Row, rows: Row[]): Promise<void> {
  if (rows.length > 0) await printTable([[], head, ...rows]);
}

async function printReport(report: GroupReport): Promise<void> {
  await printGroups([report]);
  await printSection(["filters", JSON.stringify(report.filters)], [["digest", report.digest]]);
  await printSection(
    ["member", "acknowledged", "idle"],
    report.members.map(({ name, acknowledged, idleMs }) => [name, acknowledged, formatDuration(idleMs)]),
  );
  await printSection(
    ["pending batch", "pages", "member", "deliveries", "idle"],
    report.batches.map(({ id, pages, member, deliveries, idleMs }) => [
      id,
      pages,
      member ?? "-",
      deliveries,
      formatDuration(idleMs),
    ]),
  );
  await printSection(
    ["dead letter", "deliveries", "error"],
    report.deadLetters.map(({ url, deliveries, error }) => [url, deliveries, error]),
  );
}

async function list(reader: Reader, json: boolean | undefined): Promise<void> {
  const all = await reader.groups();
  if (json) await printJsonLines(all);
  else if (all.length > 0) await printGroups(all);
  else note("There are no groups; webbase run HANDLER --group NAME creates one.");
}

export function groups(name: string | undefined, flags: ReadFlags & { delete?: boolean }): Promise<void> {
  if (flags.delete && name === undefined)
    throw usageError("invalid_option", "--delete needs the name of a group");
  return withReader(flags, async (reader) => {
    if (name === undefined) return list(reader, flags.json);
    if (!flags.delete) return reader.inspectGroup(name).then(flags.json ? printJson : printReport);
    await reader.deleteGroup(name);
    await printResult(flags, { name, deleted: true }, `Deleted ${name}`);
  });
}
