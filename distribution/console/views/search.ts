import type { RankedPage, Snippet } from "#page/answers";
import { go, href, type Params } from "../address.js";
import { formatCount, formatNumber, formatSize, pageLink, withoutScheme } from "../components/format.js";
import { bar, field, form, input } from "../components/forms.js";
import { card, figures, heading, offsetOf, pager } from "../components/layout.js";
import { emptyState, lagNotice, noPagesYet, notice, orFailure } from "../components/states.js";
import { type Child, code, fill, h, link, muted } from "../dom.js";
import type { Screen, ViewContext } from "./view.js";

const PAGE_SIZE = 10;
const SUGGESTED_SITES = 200;

/** Each is named after the query field that it fills. */
const FILTERS = {
  site: { label: "Site", placeholder: "example.org", list: "sites" },
  type: { label: "Type", placeholder: "html or pdf" },
  lang: { label: "Language", placeholder: "en or de" },
  after: { label: "Fetched from", type: "date" },
  before: { label: "Fetched before", type: "date" },
};

const SYNTAX = {
  '"web crawler"': "an exact phrase",
  "crawler OR spider": "either word",
  "crawler -robots": "without a word",
  "crawl*": "any word with this start",
  "title:index": "in the title; also url: and anchor:",
  "inlinks:>=10": "pages that many others link to",
};

/** The words and the filters as one query. */
function queryOf(params: Params): string {
  const clauses = Object.keys(FILTERS).flatMap((name) =>
    params[name] === undefined ? [] : `${name}:"${params[name].replaceAll('"', "")}"`,
  );
  const { q = "" } = params;
  const words = clauses.length > 0 && /\bOR\b/.test(q) ? `(${q})` : q;
  return [words, ...clauses].join(" ").trim();
}

async function siteOptions({ api }: ViewContext): Promise<Child> {
  const largest = (await api.get("sites")).sites.sort((a, b) => b.pages - a.pages).slice(0, SUGGESTED_SITES);
  return largest.map(({ site }) => h("option", { value: withoutScheme(site) }));
}

function filterPanel(context: ViewContext): Child {
  const { params } = context;
  const filters = Object.entries(FILTERS);
  const used = filters.filter(([name]) => params[name] !== undefined).length;
  const sites = h("datalist", { id: "sites" });
  const fields = filters.map(([name, { label, ...rest }]) => field(label, input(name, params, rest)));
  const panel = h("div", { class: "filters" }, fields, sites);
  // The list of sites can be long, so a search does not wait for it.
  panel.addEventListener("focusin", async () => fill(sites, await orFailure(siteOptions(context))), {
    once: true,
  });
  const open = used > 0 && matchMedia("(width >= 48rem)").matches;
  return h("details", { open }, h("summary", {}, used > 0 ? `Filters (${used})` : "Filters"), panel);
}

/** Leaves out a heading that repeats the title, but not the start of a sentence. */
function highlighted({ title, snippet, highlights }: RankedPage & Snippet): Child {
  const repeatsTitle = snippet.startsWith(`${title} `) && !/^\p{Ll}/u.test(snippet.slice(title.length + 1));
  const from = repeatsTitle ? title.length + 1 : 0;
  const matches = highlights.filter(([start]) => start >= from);
  const marked = matches.map(([start, end], index) => [
    snippet.slice(matches[index - 1]?.[1] ?? from, start),
    h("mark", {}, snippet.slice(start, end)),
  ]);
  return [marked, snippet.slice(matches.at(-1)?.[1] ?? from)];
}

export function hitList(hits: readonly (RankedPage | (RankedPage & Snippet))[]): HTMLElement {
  const item = (hit: (typeof hits)[number]): Child =>
    h(
      "li",
      {},
      h("h2", { dir: "auto" }, pageLink(hit.url, hit.title || hit.url)),
      h("div", { class: "url" }, hit.url),
      "snippet" in hit && h("p", { dir: "auto" }, highlighted(hit)),
    );
  return h("ol", { class: "hits" }, hits.map(item));
}

function noHits(params: Params): Child {
  const { q, match } = params;
  const isFiltered = q !== undefined && queryOf(params) !== q;
  const mayLoosen = !isFiltered && match === undefined && q?.includes(" ");
  return emptyState(
    "No page matches",
    "Check the spelling, or use fewer words.",
    isFiltered && link(href("search", { q }), "Search without the filters"),
    mayLoosen && link(href("search", { q, match: "any" }), "Find pages with any of these words"),
  );
}

async function results({ params, api }: ViewContext): Promise<Child> {
  const [q, offset, { match }] = [queryOf(params), offsetOf(params.offset), params];
  const answer = await api.get("search", { q, match, offset, limit: PAGE_SIZE });
  const { hits, total, totalIsLowerBound } = answer;
  if (answer.snapshot === 0) return noPagesYet();
  if (total === 0) return [lagNotice(answer), noHits(params)];
  const count = `${totalIsLowerBound ? "At least " : ""}${formatCount(total, "page")}`;
  const known = total + Number(totalIsLowerBound && hits.length === PAGE_SIZE);
  return [
    lagNotice(answer),
    h(
      "p",
      { class: "summary" },
      muted(count, match === "any" && " with any of these words"),
      match === undefined && link(href("stream", { query: q }), "Stream these pages"),
    ),
    hitList(hits),
    pager({ offset, size: PAGE_SIZE, total: known }, (to) => href("search", { ...params, offset: to })),
  ];
}

async function overview({ api }: ViewContext): Promise<Child> {
  const { pages, captures, sites, storedBytes, snapshot } = await api.get("status");
  if (captures === 0) return noPagesYet();
  const example = ([q, meaning]: [string, string]): Child =>
    h("li", {}, link(href("search", { q }), code(q)), muted(meaning));
  return [
    figures({
      Pages: formatNumber(pages),
      Sites: link(href("browse"), formatNumber(sites)),
      "On disk": formatSize(storedBytes),
      Snapshot: link(href("system"), String(snapshot)),
    }),
    card("Ways to ask", h("ul", { class: "syntax" }, Object.entries(SYNTAX).map(example))),
  ];
}

export async function search(context: ViewContext): Promise<Screen> {
  const { params } = context;
  const { q = "" } = params;
  const isHome = queryOf(params) === "";
  const box = { type: "search", "aria-label": "Query", placeholder: "Words, a phrase or a URL" };
  const content = h(
    "div",
    { class: isHome ? "narrow home" : "narrow" },
    isHome ? heading("Search the repository") : h("h1", { class: "unseen" }, "Search results"),
    form(
      { role: "search" },
      (values) => go(href("search", values)),
      bar(input("q", params, { ...box, "data-focus": isHome }), "Search"),
      filterPanel(context),
    ),
    /^https?:\/\/\S+$/i.test(q) && notice("Open the page ", pageLink(q)),
    await orFailure((isHome ? overview : results)(context)),
  );
  return { title: q || "Search", content };
}
