import { href } from "../address.js";
import { type Child, h, link } from "../dom.js";
import { formatNumber } from "./format.js";

export function heading(title: Child, ...lead: Child[]): Child {
  return [h("h1", {}, title), lead.length > 0 && h("p", { class: "lead" }, lead)];
}

export function card(title: Child, ...content: Child[]): HTMLElement {
  return h("section", { class: "card" }, h("h2", {}, title), content);
}

export function figures(values: Record<string, Child>): HTMLElement {
  const figure = ([label, value]: [string, Child]): Child =>
    h("div", {}, h("dt", {}, label), h("dd", {}, value));
  return h("dl", { class: "figures" }, Object.entries(values).map(figure));
}

export interface TableColumn<Row> {
  label: string;
  cell(row: Row): Child;
  /** "main" takes the spare width, and "number" is aligned right. */
  kind?: "main" | "number";
}

export function numberColumn<Row>(
  label: string,
  value: (row: Row) => number | null,
  format = formatNumber,
): TableColumn<Row> {
  const cell = (row: Row): string => {
    const number = value(row);
    return number === null ? "" : format(number);
  };
  return { label, cell, kind: "number" };
}

/** On a phone each row becomes a block, and its cells carry their own labels. */
export function table<Row>(rows: readonly Row[], columns: readonly TableColumn<Row>[]): HTMLElement {
  const head = columns.map(({ label, kind }) => h("th", { class: kind, scope: "col" }, label));
  const line = (row: Row): Child =>
    h(
      "tr",
      {},
      columns.map(({ label, cell, kind }) => h("td", { class: kind, "data-label": label }, cell(row))),
    );
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows.map(line)));
}

export function tabs(
  labels: Record<string, Child>,
  current: string,
  addressOf: (name: string) => string,
): HTMLElement {
  const tab = ([name, label]: [string, Child]): Child =>
    h("a", { href: addressOf(name), "aria-current": name === current && "page" }, label);
  return h("nav", { class: "tabs", "aria-label": "Tabs" }, Object.entries(labels).map(tab));
}

/** A parameter that names one of the choices; anything else means the first. */
export function oneOf<Name extends string>(choices: Record<Name, unknown>, given: string | undefined): Name {
  const names = Object.keys(choices) as Name[];
  return names.find((name) => name === given) ?? names[0];
}

export function offsetOf(given: string | undefined): number {
  return /^\d{1,9}$/.test(given ?? "") ? Number(given) : 0;
}

export function pager(
  { offset, size, total }: { offset: number; size: number; total: number },
  addressOf: (offset: number | undefined) => string,
): Child {
  if (offset === 0 && total <= size) return undefined;
  const step = (label: string, to: number): Child =>
    h("a", { class: "button", href: addressOf(to > 0 ? to : undefined) }, label);
  return h(
    "nav",
    { class: "pager", "aria-label": "Pages" },
    offset > 0 && step("Previous", Math.min(offset, total) - size),
    offset < total && `${formatNumber(offset + 1)}–${formatNumber(Math.min(offset + size, total))}`,
    offset + size < total && step("Next", offset + size),
  );
}

/** A URL in which each folder leads to its listing. */
export function breadcrumbs(url: string): HTMLElement {
  const [, site = "", path = "", rest = url] = /^(\w+:\/\/[^/]+\/)((?:[^?/]*\/)*)(.*)$/.exec(url) ?? [];
  let prefix = "";
  const step = (part: string): Child => {
    prefix += part;
    return link(href("browse", { prefix }), part);
  };
  const folders = site === "" ? [] : [site, ...(path.match(/[^/]*\//g) ?? [])];
  return h("span", { class: "trail" }, folders.map(step), rest);
}
