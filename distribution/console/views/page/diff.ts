import type { RecordJson } from "#page/page";
import { go, href } from "../../address.js";
import type { Api, CaptureName } from "../../api.js";
import { badge, formatCount, formatNumber, formatSize } from "../../components/format.js";
import { field, form, select } from "../../components/forms.js";
import { heading, oneOf, tabs } from "../../components/layout.js";
import { emptyState, notice, orFailure } from "../../components/states.js";
import { type Child, code, h, link, muted } from "../../dom.js";
import type { Screen, ViewContext } from "../view.js";
import { type EditRun, editsBetween, MAX_EDITS } from "./myers-diff.js";

const CONTEXT_LINES = 3;
const MAX_MARKED_LENGTH = 20_000;
const PARTS = { text: "Text", html: "Source", headers: "Headers" };
const TAGS = { same: "div", removed: "del", added: "ins" } as const;

type Part = keyof typeof PARTS;

async function read(api: Api, name: CaptureName, part: Part): Promise<{ lines: string[]; isExact: boolean }> {
  const page = await api.page(name, ["fetchedAt", "status", part]);
  const lines =
    part === "headers"
      ? [`Status: ${page.status}`, ...page.headers.map((header) => header.join(": "))]
      : page[part].split(/\r?\n/);
  return { lines, isExact: page.fetchedAt === name.at };
}

function words({ items }: EditRun): string[] {
  return items.join("\n").match(/(?:[\p{L}\p{N}]+|.) */gsu) ?? [];
}

/** Lines that replace others, with the words that differ marked. */
function replacement(removed: EditRun, added: EditRun): Child {
  const isShort = [...removed.items, ...added.items].join().length <= MAX_MARKED_LENGTH;
  const runs = isShort ? editsBetween(words(removed), words(added)) : undefined;
  const side = ({ kind, items }: EditRun): Child => {
    const marked = runs?.map((run) =>
      run.kind === "same" ? run.items.join("") : run.kind === kind && h("mark", {}, run.items.join("")),
    );
    return h(TAGS[kind], {}, marked ?? items.join("\n"));
  };
  return [side(removed), side(added)];
}

/** Unchanged lines, but for those far from any change. */
function context({ items }: EditRun, isFirst: boolean, isLast: boolean): Child {
  const block = (lines: string[]): Child => lines.length > 0 && h("div", {}, lines.join("\n"));
  const [head, tail] = [isFirst ? 0 : CONTEXT_LINES, isLast ? 0 : CONTEXT_LINES];
  const hidden = items.length - head - tail;
  if (hidden < 2) return block(items);
  const gap = h("div", { class: "gap" }, formatCount(hidden, "unchanged line"));
  return [block(items.slice(0, head)), gap, block(items.slice(head + hidden))];
}

function changes(runs: readonly EditRun[]): Child {
  const lines = (kind: EditRun["kind"]): string =>
    formatCount(
      runs.reduce((sum, run) => sum + (run.kind === kind ? run.items.length : 0), 0),
      "line",
    );
  const blocks: Child[] = [];
  for (let index = 0; index < runs.length; index++) {
    const run = runs[index];
    if (run.kind === "same") blocks.push(context(run, index === 0, index === runs.length - 1));
    else if (run.kind === "removed" && runs[index + 1]?.kind === "added")
      blocks.push(replacement(run, runs[++index]));
    else blocks.push(h(TAGS[run.kind], {}, run.items.join("\n")));
  }
  return [
    h(
      "p",
      { class: "facts" },
      badge(`${lines("added")} added`, "good"),
      badge(`${lines("removed")} removed`, "bad"),
    ),
    h("div", { class: "diff" }, blocks),
  ];
}

async function comparison(api: Api, names: CaptureName[], part: Part): Promise<Child> {
  const [before, after] = await Promise.all(names.map((name) => read(api, name, part)));
  const runs = editsBetween(before.lines, after.lines);
  const standIn =
    "A time here has no capture, or only a passing failure, so the capture in force then stands in.";
  const note = !(before.isExact && after.isExact) && notice(standIn);
  if (runs === undefined)
    return emptyState(
      `More than ${formatNumber(MAX_EDITS)} lines differ`,
      "Download both captures to compare them.",
    );
  if (runs.some(({ kind }) => kind !== "same")) return [note, changes(runs)];
  return [
    note,
    emptyState(`No difference in the ${PARTS[part].toLowerCase()}`, "The other tabs may show one."),
  ];
}

function optionOf({ fetchedAt, status, size }: RecordJson): [string, string] {
  return [fetchedAt, `${fetchedAt.slice(0, 19).replace("T", " ")} · ${status} · ${formatSize(size)}`];
}

export async function diff({ api, params }: ViewContext): Promise<Screen> {
  const { url = "" } = params;
  const { captures } = await api.get("history", { url });
  const title = "Compare captures";
  const top = heading(title, link(href("page", { url, tab: "captures" }), url));
  if (captures.length < 2) {
    const help = [
      muted(`This URL has ${formatCount(captures.length, "capture")}. `),
      code("webbase recrawl"),
      " adds more.",
    ];
    return { title, content: [top, emptyState("It takes two captures", help)] };
  }
  const { from = captures[captures.length - 2].fetchedAt, to = captures[captures.length - 1].fetchedAt } =
    params;
  const part = oneOf(PARTS, params.part);
  const options = Object.fromEntries(captures.toReversed().map(optionOf));
  const content = [
    top,
    form(
      { class: "compare" },
      (values) => go(href("diff", { url, ...values, part })),
      field("From (UTC)", select("from", { from }, options)),
      field("To (UTC)", select("to", { to }, options)),
      h("button", {}, "Compare"),
    ),
    tabs(PARTS, part, (name) => href("diff", { url, from, to, part: name })),
    await orFailure(
      comparison(
        api,
        [from, to].map((at) => ({ url, at })),
        part,
      ),
    ),
  ];
  return { title, content };
}
