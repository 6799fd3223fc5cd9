// A stored page, drawn in a frame whose sandbox and policy let nothing run or load. The console fills the
// frame itself, so the token stays in a header, and the page is never turned back into markup once sanitized.
import type { RecordJson } from "#page/page";
import { go, href } from "../../address.js";
import type { Api } from "../../api.js";
import { emptyState, orFailure } from "../../components/states.js";
import { type Child, fill, h, muted } from "../../dom.js";
import { sanitize, type UrlReference } from "./sanitize.js";

const MAX_RESOURCES = 60;
const MAX_RESOURCE_BYTES = 2 * 2 ** 20;

/** Most crawls keep no style sheets, and a page should be pleasant to read without them. */
const PLAIN_LOOK = `@layer { html { font: 15px/1.5 system-ui, sans-serif } body { margin: 1rem 1.25rem }
  :any-link { color: #0a6e65 } pre { overflow-x: auto } img:not([src]) { color: #777 } }`;

type FrameWindow = Window & typeof globalThis;

function dataUrl(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result as string);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}

/** Gives the page those of its style sheets and images that the repository holds. */
async function loadResources(api: Api, references: readonly UrlReference[]): Promise<void> {
  const urls = [...new Set(references.map(({ url }) => url))].slice(0, MAX_RESOURCES);
  const records = urls.length > 0 ? await api.lookup(urls) : [];
  const load = async (record: RecordJson | null, index: number): Promise<void> => {
    if (record?.status !== 200 || record.size > MAX_RESOURCE_BYTES) return;
    const isSheet = record.type === "text/css";
    if (!isSheet && !record.type.startsWith("image/")) return;
    const body = await api.body({ url: record.url });
    const content = await (isSheet ? body.text() : dataUrl(body));
    const users = references.filter(({ url }) => url === urls[index]).slice(0, isSheet ? 1 : MAX_RESOURCES);
    for (const { element } of users) {
      if (isSheet && element.localName === "style") element.textContent = content;
      if (!isSheet && element.localName === "img") element.setAttribute("src", content);
    }
  };
  // The page is worth showing without one that fails.
  await Promise.allSettled(records.map(load));
}

/** Puts the page in the frame. One that sets no font has probably lost its style sheets, so it gets `PLAIN_LOOK` and is scrolled past its menus. */
function present(root: Element, frame: FrameWindow): void {
  const fontOf = (element: Element | null): string => frame.getComputedStyle(element ?? root).fontFamily;
  const defaultFont = fontOf(frame.document.body);
  const plainLook = frame.document.createElement("style");
  plainLook.textContent = PLAIN_LOOK;
  frame.document.documentElement.replaceWith(root);
  if (fontOf(root.querySelector("body")) !== defaultFont) return;
  root.prepend(plainLook);
  frame.scrollTo({ top: root.querySelector("main, [role=main]")?.getBoundingClientRect().top });
}

async function drawPage(api: Api, { url, fetchedAt }: RecordJson, frame: FrameWindow): Promise<void> {
  const { html } = await api.page({ url, at: fetchedAt }, ["html"]);
  const { root, resources, links } = sanitize(new frame.DOMParser().parseFromString(html, "text/html"), url);
  for (const { element, url: target } of links) {
    const [address, fragment] = target.split("#");
    // The link must have a target to be reached by keyboard, but only this listener ever follows it.
    element.setAttribute("href", "about:blank");
    element.setAttribute("title", target);
    element.addEventListener("click", (event) => {
      event.preventDefault();
      if (address === url && fragment) root.querySelector(`#${CSS.escape(fragment)}`)?.scrollIntoView();
      else go(href("page", { url: address, tab: "preview" }));
    });
  }
  await loadResources(api, resources);
  present(root, frame);
}

async function drawImage(api: Api, { url, fetchedAt }: RecordJson, frame: FrameWindow): Promise<void> {
  const image = frame.document.createElement("img");
  image.src = await dataUrl(await api.body({ url, at: fetchedAt }));
  image.alt = "The stored image";
  image.style.maxWidth = "100%";
  frame.document.body.append(image);
}

async function drawText(api: Api, { url, fetchedAt }: RecordJson, frame: FrameWindow): Promise<void> {
  const text = frame.document.createElement("pre");
  text.textContent = (await api.page({ url, at: fetchedAt }, ["html"])).html;
  text.style.whiteSpace = "pre-wrap";
  frame.document.body.append(text);
}

function rendererOf(type: string): typeof drawPage | undefined {
  if (["text/html", "application/xhtml+xml", ""].includes(type)) return drawPage;
  if (type.startsWith("image/")) return drawImage;
  return /^text\/|json|xml|javascript/.test(type) ? drawText : undefined;
}

export async function previewTab(api: Api, capture: RecordJson): Promise<Child> {
  const draw = rendererOf(capture.type);
  if (capture.size === 0) return emptyState("This capture has no body");
  if (draw === undefined) return emptyState(`There is no preview of ${capture.type}`, "Download it instead.");
  const frame = h("iframe", {
    title: "The stored page",
    sandbox: "allow-same-origin",
    src: "console/preview.html",
  });
  const place = h("div", { "aria-busy": "true" }, frame);
  const onload = async (): Promise<void> => {
    const problem = await orFailure(
      draw(api, capture, frame.contentWindow as FrameWindow).then(() => undefined),
    );
    if (problem) fill(place, problem);
    place.removeAttribute("aria-busy");
  };
  frame.addEventListener("load", onload, { once: true });
  const note =
    "No script runs and nothing is fetched from the web. Links, styles and images come from the repository.";
  return [h("p", { class: "summary" }, muted(note)), place];
}
