// The tabs of the page view, other than the preview.
import type { RecordJson } from "#page/page";
import { href } from "../../address.js";
import type { Api, PageJson } from "../../api.js";
import {
  badge,
  formatCount,
  formatNumber,
  formatSize,
  pageLink,
  statusBadge,
  time,
} from "../../components/format.js";
import { numberColumn, offsetOf, pager, table } from "../../components/layout.js";
import { emptyState, lagNotice, notice } from "../../components/states.js";
import { type Child, code, h, link, muted } from "../../dom.js";
import { hitList } from "../search.js";
import type { ViewContext } from "../view.js";

const MAX_TEXT_LENGTH = 500_000;
const ROWS_PER_PAGE = 100;
const SIMILAR_PAGES = 20;

export async function textTab(api: Api, { url, fetchedAt, type }: RecordJson): Promise<Child> {
  const { text } = await api.page({ url, at: fetchedAt }, ["text"]);
  if (text.trim() === "")
    return emptyState(
      "This capture has no text",
      "Text is read from HTML and plain text, and no script is run to make it.",
    );
  return [
    h(type === "text/plain" ? "pre" : "div", { class: "card text" }, text.slice(0, MAX_TEXT_LENGTH)),
    text.length > MAX_TEXT_LENGTH &&
      notice(
        `These are the first ${formatNumber(MAX_TEXT_LENGTH)} characters. Download the page for the rest.`,
      ),
  ];
}

export function headerTab({ headers, id, digest }: Pick<PageJson, "headers" | "id" | "digest">): Child {
  const list = (pairs: [string, string][]): Child =>
    h(
      "dl",
      { class: "card headers" },
      pairs.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
    );
  return [
    headers.length > 0 ? list(headers) : emptyState("No headers were stored with this capture"),
    h("h2", {}, "In the repository"),
    list(Object.entries({ id, digest })),
  ];
}

export async function linkTab(
  { api, params }: ViewContext,
  url: string,
  direction: "out" | "in",
): Promise<Child> {
  const offset = offsetOf(params.offset);
  const answer = await api.get("links", { url, direction, offset, limit: ROWS_PER_PAGE });
  const { links, total } = answer;
  if (total === 0)
    return [
      lagNotice(answer),
      emptyState(direction === "out" ? "This page has no links" : "No stored page links here"),
    ];
  const stored = await api.lookup(links.map((each) => each.url));
  const rows = links.map((each, index) => ({ ...each, isStored: stored[index] !== null }));
  const count = `${formatCount(total, "link")} ${direction === "out" ? "on" : "to"} the current page`;
  return [
    lagNotice(answer),
    h("p", { class: "summary" }, muted(count)),
    table(rows, [
      {
        label: direction === "out" ? "To" : "From",
        kind: "main",
        cell: (row) => (row.isStored ? pageLink(row.url) : [row.url, " ", badge("not stored")]),
      },
      { label: "Anchor text", kind: "main", cell: ({ anchor }) => h("bdi", {}, anchor) },
    ]),
    pager({ offset, size: ROWS_PER_PAGE, total }, (to) => href("page", { ...params, offset: to })),
  ];
}

export async function similarTab(api: Api, url: string): Promise<Child> {
  const answer = await api.get("similar", { url, limit: SIMILAR_PAGES });
  const none = emptyState(
    "No similar page was found",
    "Pages are similar when they share words, or the pages that link to them.",
  );
  return [lagNotice(answer), answer.hits.length > 0 ? hitList(answer.hits) : none];
}

interface HistoryEntry extends RecordJson {
  previous: RecordJson | undefined;
  changed: boolean;
}

function addressOf({ url, fetchedAt }: RecordJson): string {
  return href("page", { url, at: fetchedAt });
}

/** Hidden from screen readers and the keyboard, since the table below it has the same facts and links. */
function timeline(entries: readonly HistoryEntry[], shownAt: string): Child {
  const [first, last] = [entries[0].fetchedAt, entries[entries.length - 1].fetchedAt];
  const span = Date.parse(last) - Date.parse(first) || 1;
  const dot = (entry: HistoryEntry): Child =>
    h("a", {
      href: addressOf(entry),
      tabindex: -1,
      title: entry.fetchedAt,
      class: [
        entry.status >= 400 && "bad",
        entry.changed && "changed",
        entry.fetchedAt === shownAt && "shown",
      ]
        .filter(Boolean)
        .join(" "),
      "--share": (Date.parse(entry.fetchedAt) - Date.parse(first)) / span,
    });
  return h(
    "div",
    { class: "card", "aria-hidden": "true" },
    h("div", { class: "timeline" }, entries.map(dot)),
    h("div", { class: "ends muted" }, time(first), h("span", {}, "A filled dot is new content"), time(last)),
  );
}

function change({ url, fetchedAt, previous, changed }: HistoryEntry): Child {
  if (previous === undefined) return muted("First capture");
  if (!changed) return muted("Unchanged");
  return link(href("diff", { url, from: previous.fetchedAt, to: fetchedAt }), "See what changed");
}

export function captureTab({ params }: ViewContext, captures: readonly RecordJson[], shownAt: string): Child {
  const offset = offsetOf(params.offset);
  const entries = captures.map((capture, index): HistoryEntry => {
    const previous = index > 0 ? captures[index - 1] : undefined;
    return {
      ...capture,
      previous,
      changed: capture.digest !== previous?.digest || capture.status !== previous.status,
    };
  });
  const shown = entries.toReversed().slice(offset, offset + ROWS_PER_PAGE);
  const compare = link(href("diff", { url: captures[0].url }), "Compare any two captures");
  return [
    shown.length > 1 && timeline(shown.toReversed(), shownAt),
    table(shown, [
      {
        label: "Fetched",
        kind: "main",
        cell: (entry) => [
          link(addressOf(entry), time(entry.fetchedAt)),
          entry.fetchedAt === shownAt && [" ", badge("shown")],
        ],
      },
      { label: "Status", cell: ({ status }) => statusBadge(status) },
      numberColumn("Size", ({ size }) => size, formatSize),
      { label: "Change", cell: change },
    ]),
    pager({ offset, size: ROWS_PER_PAGE, total: entries.length }, (to) =>
      href("page", { ...params, offset: to }),
    ),
    h(
      "p",
      { class: "muted" },
      entries.length > 1 ? compare : [code("webbase recrawl"), " adds captures to compare with this one."],
    ),
  ];
}
