import { href } from "../address.js";
import type { Api } from "../api.js";
import { badge, formatNumber, formatShare, formatSize, time } from "../components/format.js";
import { figures, heading, numberColumn, table } from "../components/layout.js";
import { emptyCard, live } from "../components/states.js";
import { type Child, code, h, link, muted } from "../dom.js";
import { groupState } from "./group.js";
import type { Screen, ViewContext } from "./view.js";

const MAX_SNAPSHOTS = 50;
const NODE_TONES = { up: "good", draining: "warn", down: "bad" } as const;

async function totals(api: Api): Promise<Child> {
  const status = await api.get("status");
  return figures({
    Snapshot: String(status.snapshot),
    Captures: formatNumber(status.captures),
    "Awaiting a commit": formatNumber(status.pendingCaptures),
    "Pages on disk": formatSize(status.storedBytes),
    "Index on disk": formatSize(status.indexBytes),
  });
}

async function nodes(api: Api): Promise<Child> {
  return table((await api.get("nodes", { snapshot: undefined })).nodes, [
    {
      label: "Node",
      kind: "main",
      cell: ({ name, location }) => [name, h("span", { class: "aside" }, location)],
    },
    { label: "State", cell: ({ state }) => badge(state, NODE_TONES[state]) },
    { label: "Role", cell: ({ role }) => role },
    numberColumn("Pages", ({ pages }) => pages),
    numberColumn("Used", ({ bytes }) => bytes, formatSize),
    numberColumn("Free", ({ freeBytes }) => freeBytes, formatSize),
    numberColumn("Fragmentation", ({ fragmentation }) => fragmentation, formatShare),
  ]);
}

async function snapshots(api: Api): Promise<Child> {
  const all = (await api.get("snapshots", { snapshot: undefined })).snapshots.toReversed();
  if (all.length === 0) return emptyCard("There is none yet. Each commit makes one.");
  return [
    table(all.slice(0, MAX_SNAPSHOTS), [
      {
        label: "Snapshot",
        kind: "main",
        cell: ({ number, tags }) => [
          link(href("browse", { snapshot: number }), `Snapshot ${number}`),
          tags.map((tag) => [" ", badge(tag)]),
        ],
      },
      { label: "Made by", cell: ({ reason }) => reason },
      { label: "Made", cell: ({ createdAt }) => time(createdAt) },
      { label: "Pinned until", cell: ({ pinnedUntil }) => pinnedUntil && time(pinnedUntil) },
      numberColumn("Pages", ({ pages }) => pages),
      numberColumn("Captures", ({ captures }) => captures),
    ]),
    all.length > MAX_SNAPSHOTS &&
      h("p", { class: "muted" }, code("webbase snapshots"), ` lists all ${all.length}.`),
  ];
}

async function streams(api: Api): Promise<Child> {
  const open = (await api.get("streams")).streams;
  if (open.length === 0) return emptyCard("None is open on this server. ", link(href("stream"), "Build one"));
  return table(open, [
    { label: "Client", kind: "main", cell: ({ client }) => client ?? muted("another client") },
    { label: "Kind", cell: ({ transport }) => transport },
    { label: "Opened", cell: ({ startedAt }) => time(startedAt) },
    numberColumn("Pages", ({ pages }) => pages),
    numberColumn("Sent", ({ bytes }) => bytes, formatSize),
  ]);
}

async function groups(api: Api): Promise<Child> {
  const all = (await api.get("groups")).groups;
  if (all.length === 0)
    return emptyCard(
      "There is none. Processes share a stream with ",
      code("webbase run HANDLER --group NAME"),
    );
  return table(all, [
    { label: "Group", kind: "main", cell: ({ name }) => link(href("group", { name }), name) },
    { label: "State", cell: groupState },
    numberColumn("Members", ({ members }) => members.length),
    numberColumn("Acknowledged", ({ acknowledged }) => acknowledged),
    numberColumn("Pending", ({ pending }) => pending),
    numberColumn("Dead", ({ dead }) => dead),
  ]);
}

export async function system({ api, signal }: ViewContext): Promise<Screen> {
  const parts = { Nodes: nodes, Streams: streams, Groups: groups, Snapshots: snapshots };
  const section = async ([title, load]: [string, typeof nodes]): Promise<Child> =>
    h("section", {}, h("h2", {}, title), await live(signal, () => load(api)));
  const content = await Promise.all([live(signal, () => totals(api)), ...Object.entries(parts).map(section)]);
  return { title: "System", content: [heading("System"), content] };
}
