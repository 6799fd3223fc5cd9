// What stands in for content: while it loads, when there is none, and when it fails.
import type { Answer } from "#page/answers";
import { reload } from "../address.js";
import { ApiError, hasCode, pause } from "../api.js";
import { type Child, code, fill, h } from "../dom.js";

/** The event by which any part of a view asks for the token form. */
export const NEEDS_TOKEN = "needs-token";
const POLL_MS = 2000;

export function emptyState(heading: string, ...help: Child[]): HTMLElement {
  return h(
    "div",
    { class: "empty" },
    h("h2", {}, heading),
    help.map((line) => line && h("p", {}, line)),
  );
}

export function emptyCard(...children: Child[]): HTMLElement {
  return h("p", { class: "card muted" }, children);
}

export function noPagesYet(): HTMLElement {
  return emptyState(
    "There are no pages yet",
    ["Crawl a site with ", code("webbase crawl https://example.org/")],
    ["or read an archive with ", code("webbase import crawl.warc.gz")],
  );
}

export function notice(...children: Child[]): HTMLElement {
  return h("p", { class: "notice" }, children);
}

export function lagNotice({ snapshot, indexedSnapshot }: Answer): Child {
  const lag = `The index has reached snapshot ${indexedSnapshot} of ${snapshot}, so newer pages are missing here. `;
  return indexedSnapshot < snapshot && notice(lag, code("webbase index"), " brings it up to date.");
}

export function loading(message: string): HTMLElement {
  return h("p", { class: "loading", role: "status" }, message);
}

export function failure(error: unknown): HTMLElement {
  const message = error instanceof Error ? error.message : String(error);
  const isMistake = error instanceof ApiError && [400, 404].includes(error.status);
  return h(
    "div",
    { class: "failure", role: "alert" },
    h("p", {}, message.charAt(0).toUpperCase() + message.slice(1)),
    !isMistake && h("button", { onclick: reload }, "Try again"),
  );
}

/** The content, or its failure, so that the rest of the view stays. */
export async function orFailure(content: Promise<Child>): Promise<Child> {
  try {
    return await content;
  } catch (error) {
    if (hasCode(error, "unauthorized")) dispatchEvent(new Event(NEEDS_TOKEN));
    return failure(error);
  }
}

/** For slow content: the rest of the view does not wait for it. */
export function later(message: string, content: Promise<Child>): HTMLElement {
  const place = h("div", {}, loading(message));
  orFailure(content).then((ready) => fill(place, ready));
  return place;
}

/** Redraws a region, and gives the keyboard back to the control in the same place. */
export function keepingFocus(region: HTMLElement, redraw: () => void): void {
  const controls = (): HTMLElement[] => [...region.querySelectorAll<HTMLElement>("a, button, [tabindex]")];
  const index = controls().indexOf(document.activeElement as HTMLElement);
  redraw();
  controls()[index]?.focus({ preventScroll: true });
}

/** Content that is loaded again every two seconds, except while it is hidden or has selected text. */
export async function live(signal: AbortSignal, load: () => Promise<Child>): Promise<HTMLElement> {
  const place = h("div", {}, await orFailure(load()));
  const refresh = async (): Promise<void> => {
    for (await pause(POLL_MS); !signal.aborted; await pause(POLL_MS)) {
      const selection = getSelection();
      if (document.hidden || (selection?.type === "Range" && place.contains(selection.anchorNode))) continue;
      const fresh = h("div", {}, await orFailure(load()));
      if (!fresh.isEqualNode(place)) keepingFocus(place, () => fill(place, [...fresh.childNodes]));
    }
  };
  void refresh();
  return place;
}
