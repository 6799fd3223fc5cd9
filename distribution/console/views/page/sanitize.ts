// Removes from a stored page everything that could reach the network, before it is previewed.
// The preview's policy stops scripts and requests, but not the connections and name lookups that a browser
// makes ahead of a request, for a <link rel=preconnect>, a frame or a link under the pointer. So addresses are removed too.

const REMOVED = "script, meta, base, link, template, iframe, frame, fencedframe, object, embed, set, animate";
const ADDRESSES =
  /^(?:on.*|(?:.*:)?href|src|srcset|poster|background|ping|action|formaction|attributionsrc|autofocus)$/i;

/** An element, and the absolute URL that it named. */
export interface UrlReference {
  element: Element;
  url: string;
}

export interface SanitizedPage {
  root: Element;
  /** Empty <style> elements and <img> elements without a source. */
  resources: UrlReference[];
  links: UrlReference[];
}

/** Named elements shadow the properties of a document and of a form, so this goes by the prototypes. */
function withoutForms(page: Document): Element {
  const root = Document.prototype.querySelector.call(page, "html") as Element;
  for (const form of root.querySelectorAll("form")) {
    const children = Reflect.get(Node.prototype, "childNodes", form);
    const block = Document.prototype.createElement.call(page, "div");
    for (const child of [...children]) block.append(child);
    Element.prototype.replaceWith.call(form, block);
  }
  return root;
}

/** Strips a parsed page, which must not be on show yet, of all that could reach the network. */
export function sanitize(page: Document, pageUrl: string): SanitizedPage {
  const root = withoutForms(page);
  const base = URL.parse(root.querySelector("base[href]")?.getAttribute("href") ?? "", pageUrl) ?? pageUrl;
  const references = (selector: string, attribute: string): UrlReference[] =>
    [...root.querySelectorAll(selector)].flatMap((element) => {
      const url = URL.parse(element.getAttribute(attribute) ?? "", base);
      return url !== null && /^https?:$/.test(url.protocol) ? { element, url: url.href } : [];
    });
  const sheets = references("link[rel=stylesheet i][href]", "href").map(({ element, url }) => {
    const style = Document.prototype.createElement.call(page, "style");
    style.setAttribute("media", element.getAttribute("media") ?? "all");
    element.replaceWith(style);
    return { element: style, url };
  });
  const resources = [...sheets, ...references("img[src]", "src")];
  const links = references("a[href], area[href]", "href");
  for (const element of root.querySelectorAll(REMOVED)) element.remove();
  for (const element of [root, ...root.querySelectorAll("*")]) {
    for (const { name, value } of [...element.attributes]) {
      const isInlineImage = element.localName === "img" && name === "src" && value.startsWith("data:");
      if (ADDRESSES.test(name) && !isInlineImage) element.removeAttribute(name);
    }
  }
  return { root, resources, links };
}
