import { currentAddress, href, reload } from "./address.js";
import { Api, hasCode } from "./api.js";
import { failure, keepingFocus, NEEDS_TOKEN, notice } from "./components/states.js";
import { type Child, fill, h, link } from "./dom.js";
import { forgetToken, savedToken } from "./token.js";
import { browse } from "./views/browse.js";
import { crawl } from "./views/crawl.js";
import { group } from "./views/group.js";
import { diff } from "./views/page/diff.js";
import { page } from "./views/page/page.js";
import { report } from "./views/report.js";
import { search } from "./views/search.js";
import { signIn } from "./views/sign-in.js";
import { streamBuilder } from "./views/stream-builder.js";
import { system } from "./views/system.js";
import { type ConsoleView, type Screen, unknownView } from "./views/view.js";

const VIEWS = new Map<string, ConsoleView>(
  Object.entries({ search, page, diff, browse, report, stream: streamBuilder, crawl, system, group }),
);
const SECTIONS = ["Search", "Browse", "Report", "Stream", "Crawl", "System"];
const SECTION_OF: Record<string, string> = { page: "browse", diff: "browse", group: "system" };

const header = document.querySelector("header") as HTMLElement;
const main = document.querySelector("main") as HTMLElement;
let currentView = new AbortController();
let shown = "";

function signOut(): void {
  forgetToken();
  reload();
}

function navigation(view: string): Child {
  const item = (label: string): Child => {
    const name = label.toLowerCase();
    return h("a", { href: href(name), "aria-current": name === (SECTION_OF[view] ?? view) && "page" }, label);
  };
  return [
    h("button", { class: "skip", onclick: () => main.focus() }, "Skip to content"),
    h("a", { class: "brand", href: "#/" }, h("img", { src: "console/icon.svg", alt: "" }), "WebBase"),
    h("nav", { "aria-label": "Sections" }, SECTIONS.map(item)),
    savedToken() !== undefined && h("button", { class: "quiet", onclick: signOut }, "Forget token"),
  ];
}

function show({ title, content }: Screen): void {
  const { view, params } = currentAddress();
  const newest = link(href(view, { ...params, snapshot: undefined }), "Go to the newest");
  const banner = params.snapshot && notice(`You are looking at snapshot ${params.snapshot}. `, newest);
  document.title = `${title} · WebBase`;
  fill(header, navigation(view));
  fill(main, banner, content).removeAttribute("aria-busy");
}

/** Shows the screen, with the focus and the scroll position where the user expects them: on the tab that they chose, where they were before, or at the top. */
function showAndFocus(screen: Screen, address: string): void {
  const onTab = document.activeElement?.closest(".tabs") && address === shown;
  const top = history.state?.top ?? (onTab ? scrollY : 0);
  shown = address;
  if (onTab) keepingFocus(main, () => show(screen));
  else {
    show(screen);
    (main.querySelector<HTMLElement>("[data-focus]") ?? main).focus({ preventScroll: true });
  }
  scrollTo({ top });
}

async function navigate(): Promise<void> {
  currentView.abort();
  currentView = new AbortController();
  const { signal } = currentView;
  const { view, params } = currentAddress();
  main.setAttribute("aria-busy", "true");
  let screen: Screen;
  try {
    screen = await (VIEWS.get(view) ?? unknownView)({
      params,
      signal,
      api: new Api(signal, params.snapshot),
    });
  } catch (error) {
    screen = hasCode(error, "unauthorized") ? signIn() : { title: "Problem", content: failure(error) };
  }
  if (!signal.aborted) showAndFocus(screen, view);
}

function focusSearch(event: KeyboardEvent): void {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.altKey) return;
  if ((event.target as Element).closest("input, select, textarea")) return;
  event.preventDefault();
  const box = main.querySelector<HTMLInputElement>("input[name=q]");
  if (box === null) location.hash = href("search");
  else {
    box.focus();
    box.select();
  }
}

history.scrollRestoration = "manual";
addEventListener(
  "scrollend",
  () => main.hasAttribute("aria-busy") || history.replaceState({ top: scrollY }, ""),
);
addEventListener("hashchange", navigate);
addEventListener("keydown", focusSearch);
addEventListener(NEEDS_TOKEN, () => {
  if (currentView.signal.aborted) return;
  currentView.abort();
  showAndFocus(signIn(), "");
});
fill(header, navigation(currentAddress().view));
await navigate();
