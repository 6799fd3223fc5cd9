import type { RecordJson } from "#page/page";
import { href } from "../../address.js";
import type { Api, PageJson } from "../../api.js";
import { type Child, h, muted } from "../../dom.js";
import { badge, formatCount, formatNumber, pageLink } from "../../parts/format.js";
import { offsetOf, pager, table } from "../../parts/layout.js";
import { emptyState, lagNotice, notice } from "../../parts/states.js";
import type { Visit } from "../../view.js";
import { hitList } from "../search.js";

const MAX_TEXT_LENGTH = 500_000;
const LINKS_AT_ONCE = 100;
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

export async function linkTab({ api, params }: Visit, url: string, direction: "out" | "in"): Promise<Child> {
  const offset = offsetOf(params.offset);
  const answer = await api.get("links", { url, direction, offset, limit: LINKS_AT_ONCE });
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
    pager({ offset, size: LINKS_AT_ONCE, total }, (to) => href("page", { ...params, offset: to })),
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
