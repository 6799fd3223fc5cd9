// Builds DOM elements from nested calls, so that the console never parses markup.
export type Child = Node | string | false | null | undefined | readonly Child[];
type Attribute = string | number | boolean | undefined | ((event: Event) => void);

function flatten(child: Child): (Node | string)[] {
  if (typeof child === "string" || child instanceof Node) return [child];
  return child ? child.flatMap(flatten) : [];
}

/** Replaces an element's children. A string always becomes text, which is what keeps crawled text harmless. */
export function fill<E extends Element>(element: E, ...children: Child[]): E {
  element.replaceChildren(...flatten(children));
  return element;
}

/** Makes an element. "onclick" and the like take a listener, and "--name" sets a custom property. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, Attribute> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === false) continue;
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) element.style.setProperty(name, String(value));
    else element.setAttribute(name, value === true ? "" : String(value));
  }
  return fill(element, children);
}

export function link(href: string, ...children: Child[]): HTMLAnchorElement {
  return h("a", { href }, children);
}

export function muted(...children: Child[]): HTMLElement {
  return h("span", { class: "muted" }, children);
}

export function code(text: string): HTMLElement {
  return h("code", {}, text);
}
