import type { ListingJson } from "#distribution/server/routes/console/browse";
import type { SiteInfo } from "#page/status";
import { go, href } from "../address.js";
import { formatCount, formatSize, pageLink, siteLink, statusBadge, time } from "../components/format.js";
import { bar, form, input } from "../components/forms.js";
import { breadcrumbs, heading, numberColumn, offsetOf, pager, table } from "../components/layout.js";
import { emptyState, noPagesYet, orFailure } from "../components/states.js";
import { type Child, h, link, muted } from "../dom.js";
import type { Screen, ViewContext } from "./view.js";

const PAGE_SIZE = 100;

function siteTable({ params }: ViewContext, sites: readonly SiteInfo[]): Child {
  const offset = offsetOf(params.offset);
  const shown = sites.toSorted((a, b) => b.pages - a.pages).slice(offset, offset + PAGE_SIZE);
  return [
    h("p", { class: "summary" }, muted(formatCount(sites.length, "site"))),
    table(shown, [
      { label: "Site", kind: "main", cell: ({ site }) => siteLink(site) },
      numberColumn("Pages", ({ pages }) => pages),
      numberColumn("Captures", ({ captures }) => captures),
      numberColumn("Size", ({ bytes }) => bytes, formatSize),
    ]),
    pager({ offset, size: PAGE_SIZE, total: sites.length }, (to) =>
      href("browse", { ...params, offset: to }),
    ),
  ];
}

function entries({ prefix, folders, captures, cursor }: ListingJson, isContinued: boolean): Child {
  const name = (url: string): string => url.slice(prefix.replace(/\?.*/, "").lastIndexOf("/") + 1) || "./";
  // In a listing of several parts, a folder may have more URLs in another.
  const bound = cursor !== undefined || isContinued ? " here" : "";
  const folder = ({ prefix: path, urls }: ListingJson["folders"][number]): Child =>
    h(
      "li",
      {},
      link(href("browse", { prefix: path }), h("b", {}, name(path)), muted(formatCount(urls, "URL") + bound)),
    );
  return [
    folders.length > 0 && h("ul", { class: "folders" }, folders.map(folder)),
    captures.length > 0 &&
      table(captures, [
        {
          label: "Page",
          kind: "main",
          cell: ({ url, title }) => [pageLink(url, name(url)), h("bdi", { class: "aside" }, title)],
        },
        { label: "Status", cell: ({ status }) => statusBadge(status) },
        { label: "Type", cell: ({ type }) => type },
        numberColumn("Size", ({ size }) => size, formatSize),
        { label: "Fetched", cell: ({ fetchedAt }) => time(fetchedAt) },
      ]),
  ];
}

async function listing({ api, params }: ViewContext, wanted: string): Promise<Child> {
  const answer = await api.get("browse", { prefix: wanted, cursor: params.cursor });
  const { prefix, cursor } = answer;
  const step = (label: string, to?: string): Child =>
    h("a", { class: "button", href: href("browse", { prefix, cursor: to }) }, label);
  const isEmpty = answer.folders.length + answer.captures.length === 0;
  const help =
    cursor === undefined
      ? "Shorten the prefix, or check its scheme and the case of its letters."
      : "Only a part of this large folder has been searched so far.";
  return [
    h(
      "p",
      { class: "summary" },
      h("span", {}, link(href("browse"), "All sites"), muted(" › "), breadcrumbs(prefix)),
      !isEmpty && link(href("stream", { prefix }), "Stream these pages"),
    ),
    isEmpty ? emptyState("No URL starts like this", help) : entries(answer, params.cursor !== undefined),
    h("div", { class: "pager" }, params.cursor && step("First"), cursor && step("Next", cursor)),
  ];
}

/** Text without a scheme is a prefix if it starts with a known site, and otherwise a part of a site's name. */
async function contents(context: ViewContext): Promise<Child> {
  const { prefix = "" } = context.params;
  if (/^https?:\/\//i.test(prefix)) return listing(context, prefix);
  const { sites } = await context.api.get("sites");
  if (sites.length === 0) return noPagesYet();
  const [host] = prefix.toLowerCase().split("/");
  const known = sites.findLast(({ site }) => site.endsWith(`//${host}`));
  if (known !== undefined) return listing(context, known.site + prefix.slice(host.length));
  const matching = sites.filter(({ site }) => site.includes(host));
  if (matching.length > 0) return siteTable(context, matching);
  return emptyState("No site has that in its name", link(href("browse"), "See all sites"));
}

export async function browse(context: ViewContext): Promise<Screen> {
  const { params } = context;
  const label = "A site, or the start of a URL";
  const box = input("prefix", params, { type: "search", "aria-label": label, placeholder: label });
  const content = [
    heading("Browse"),
    form({}, (values) => go(href("browse", values)), bar(box, "List")),
    await orFailure(contents(context)),
  ];
  return { title: params.prefix ?? "Browse", content };
}
