import type { RecordJson } from "#page/page";
import { href } from "../../address.js";
import { type Api, hasCode, type PageJson } from "../../api.js";
import { badge, formatNumber, formatSize, pageLink, statusBadge, time } from "../../components/format.js";
import { breadcrumbs, heading, oneOf, tabs } from "../../components/layout.js";
import { emptyState, notice, orFailure } from "../../components/states.js";
import { type Child, fill, h, link, muted } from "../../dom.js";
import { type Screen, unknownView, type ViewContext } from "../view.js";
import { previewTab } from "./preview.js";
import { captureTab, headerTab, linkTab, similarTab, textTab } from "./tabs.js";

const FIELDS = [
  "id",
  "url",
  "fetchedAt",
  "status",
  "type",
  "size",
  "digest",
  "headers",
  "title",
  "language",
] as const;
/** Long enough for a download to have begun. */
const DOWNLOAD_MS = 60_000;

type Capture = Pick<PageJson, (typeof FIELDS)[number]>;

/** The capture on show, or the current one, or else the last: a page that has gone still has its history. */
async function findCapture(
  { api, params }: ViewContext,
  history: readonly RecordJson[],
): Promise<Capture | undefined> {
  const { url, fetchedAt } = history[history.length - 1];
  for (const at of params.at === undefined ? [undefined, fetchedAt] : [params.at]) {
    try {
      return await api.page({ url, at }, FIELDS);
    } catch (error) {
      if (!hasCode(error, "page_not_found")) throw error;
    }
  }
  return undefined;
}

function onlyHistory(context: ViewContext, history: RecordJson[]): Screen {
  const [{ url }] = history;
  const when = context.params.at === undefined ? "" : " at that time";
  const content = [
    heading("No page", breadcrumbs(url)),
    notice(`This URL had no page${when}. Answers to a POST, a HEAD or a range are kept only as history.`),
    captureTab(context, history, ""),
  ];
  return { title: url, content };
}

function notStored(url: string): Screen {
  const site = URL.parse(url)?.origin;
  const help = [
    "It was never fetched, or it has been removed.",
    site && link(href("browse", { prefix: `${site}/` }), "See what there is of this site"),
  ];
  const content = [
    heading("Not in the repository", url),
    emptyState("There is no capture of this URL", ...help),
  ];
  return { title: "Not in the repository", content };
}

function downloadButton(api: Api, { url, fetchedAt }: Capture): Child {
  const problem = h("span");
  const save = async (): Promise<Child> => {
    // Under its own type, a browser could open the body as a page of the console's origin.
    const bytes = new Blob([await api.body({ url, at: fetchedAt })], { type: "application/octet-stream" });
    const address = URL.createObjectURL(bytes);
    h("a", { href: address, download: new URL(url).pathname.split("/").at(-1) || "index.html" }).click();
    setTimeout(URL.revokeObjectURL, DOWNLOAD_MS, address);
    return undefined;
  };
  const onclick = async (): Promise<unknown> => fill(problem, await orFailure(save()));
  return [h("button", { class: "quiet", onclick }, "Download"), problem];
}

function remarks(
  { url, status, headers, fetchedAt }: Capture,
  { params }: ViewContext,
  latest: RecordJson,
): Child {
  const location = headers.find(([name]) => name.toLowerCase() === "location")?.[1];
  const target = status >= 300 && status < 400 && location && URL.parse(location, url)?.href;
  const current = link(href("page", { url, tab: params.tab }), "Go to the current one");
  return [
    params.at !== undefined &&
      fetchedAt < latest.fetchedAt &&
      notice("This is an earlier capture. ", current),
    target && notice("This URL redirects to ", pageLink(target)),
  ];
}

export async function page(context: ViewContext): Promise<Screen> {
  const { api, params } = context;
  if (params.url === undefined) return unknownView();
  const { captures } = await api.get("history", { url: params.url });
  if (captures.length === 0) return notStored(params.url);
  const capture = await findCapture(context, captures);
  if (capture === undefined) return onlyHistory(context, captures);
  const { url, title, status, type, size, language, fetchedAt } = capture;
  const panels = {
    text: () => textTab(api, capture),
    preview: () => previewTab(api, capture),
    headers: async () => headerTab(capture),
    out: () => linkTab(context, url, "out"),
    in: () => linkTab(context, url, "in"),
    similar: () => similarTab(api, url),
    captures: async () => captureTab(context, captures, fetchedAt),
  };
  const labels: Record<keyof typeof panels, Child> = {
    text: "Text",
    preview: "Preview",
    headers: "Headers",
    out: "Links out",
    in: "Links in",
    similar: "Similar",
    captures: ["Captures ", badge(formatNumber(captures.length))],
  };
  const tab = oneOf(panels, params.tab);
  const facts = [type, formatSize(size), language, time(fetchedAt)].map((fact) => fact && muted(fact));
  const content = [
    heading(h("bdi", { class: "title" }, title || url.split("/").findLast(Boolean)), breadcrumbs(url)),
    h("div", { class: "facts" }, statusBadge(status), facts, downloadButton(api, capture)),
    remarks(capture, context, captures[captures.length - 1]),
    tabs(labels, tab, (name) => href("page", { url, at: params.at, tab: name })),
    await orFailure(panels[tab]()),
  ];
  return { title: title || url, content };
}
