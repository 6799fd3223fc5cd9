import type { Params } from "../address.js";
import { type Child, h } from "../dom.js";

type Attributes = Record<string, string | boolean | undefined>;

export function input(name: string, params: Params, attributes: Attributes = {}): HTMLInputElement {
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  return h("input", { name, value: params[name], ...plain, ...attributes });
}

/** A value from the address that is not among the options becomes one. */
export function select(name: string, params: Params, options: Record<string, string>): HTMLSelectElement {
  const chosen = params[name];
  const all = Object.entries(options);
  if (chosen !== undefined && !Object.hasOwn(options, chosen)) all.push([chosen, chosen]);
  return h(
    "select",
    { name },
    all.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
}

export function field(label: string, control: Child): HTMLElement {
  return h("label", { class: "field" }, h("span", {}, label), control);
}

export function checkbox(label: string, name: string, params: Params): HTMLElement {
  const box = h("input", { type: "checkbox", name, value: "true", checked: params[name] === "true" });
  return h("label", { class: "check" }, box, label);
}

/** The fields that are filled in, trimmed. */
export function valuesOf(element: HTMLFormElement): Params {
  const pairs = [...new FormData(element)].map(([name, value]) => [name, String(value).trim()]);
  return Object.fromEntries(pairs.filter(([, value]) => value !== ""));
}

export function form(
  attributes: Attributes,
  submit: (values: Params) => void,
  ...children: Child[]
): HTMLFormElement {
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    submit(valuesOf(element));
  };
  const element: HTMLFormElement = h("form", { ...attributes, onsubmit }, children);
  return element;
}

/** One large field and its button. */
export function bar(control: HTMLInputElement, action: string): HTMLElement {
  return h("div", { class: "bar" }, control, h("button", { class: "primary" }, action));
}
