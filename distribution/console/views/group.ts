import type { GroupInfo, GroupReport } from "#distribution/protocol/group";
import { badge, formatDuration, formatNumber, pageLink } from "../components/format.js";
import { figures, heading, numberColumn, type TableColumn, table } from "../components/layout.js";
import { emptyCard, live } from "../components/states.js";
import { type Child, code, h, muted } from "../dom.js";
import type { Screen, ViewContext } from "./view.js";

export function groupState({ finished }: GroupInfo): Child {
  return finished ? badge("finished") : badge("unfinished", "warn");
}

function section<Row>(title: string, rows: readonly Row[], columns: TableColumn<Row>[]): Child {
  return [h("h2", {}, title), rows.length > 0 ? table(rows, columns) : emptyCard("None.")];
}

function details(report: GroupReport): Child {
  const filters = JSON.stringify(report.filters);
  return [
    h(
      "p",
      { class: "facts" },
      groupState(report),
      muted(`Snapshot ${report.snapshot}`),
      filters !== "{}" && code(filters),
    ),
    figures({
      Delivered: formatNumber(report.delivered),
      Acknowledged: formatNumber(report.acknowledged),
      Pending: formatNumber(report.pending),
      Dead: formatNumber(report.dead),
      Withdrawn: formatNumber(report.withdrawn),
    }),
    section("Members", report.members, [
      { label: "Member", kind: "main", cell: ({ name }) => name },
      numberColumn("Acknowledged", ({ acknowledged }) => acknowledged),
      numberColumn("Idle", ({ idleMs }) => idleMs, formatDuration),
    ]),
    section("Pending batches", report.batches, [
      { label: "Batch", kind: "main", cell: ({ id }) => `Batch ${id}` },
      { label: "Member", cell: ({ member }) => member ?? muted("unclaimed") },
      numberColumn("Pages", ({ pages }) => pages),
      numberColumn("Deliveries", ({ deliveries }) => deliveries),
      numberColumn("Idle", ({ idleMs }) => idleMs, formatDuration),
    ]),
    section("Dead letters", report.deadLetters, [
      {
        label: "Page",
        kind: "main",
        cell: ({ url, error }) => [pageLink(url), h("span", { class: "aside" }, error)],
      },
      numberColumn("Deliveries", ({ deliveries }) => deliveries),
    ]),
  ];
}

export async function group({ params: { name = "" }, api, signal }: ViewContext): Promise<Screen> {
  const load = async (): Promise<Child> => details(await api.get(`groups/${encodeURIComponent(name)}`));
  return { title: `Group ${name}`, content: [heading(`Group ${name}`), await live(signal, load)] };
}
