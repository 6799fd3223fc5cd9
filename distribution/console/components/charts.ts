// Charts are lists with their numbers written out, so that a screen reader can read them.
import type { Bar } from "#page/report";
import { type Child, h, muted } from "../dom.js";
import { formatNumber, formatShare } from "./format.js";

export interface BarItem {
  label: Child;
  count: number;
}

function largest(counts: readonly number[]): number {
  return Math.max(...counts, 0) || 1;
}

/** A row for each item, with its share of `total` if that is given. */
export function barChart(items: readonly BarItem[], total?: number): HTMLElement {
  if (items.length === 0) return h("p", { class: "muted" }, "Nothing to show.");
  const most = largest(items.map(({ count }) => count));
  const row = ({ label, count }: BarItem): Child =>
    h(
      "li",
      {},
      h("span", { class: "label" }, label),
      h("span", { class: "track" }, count > 0 && h("span", { "--share": count / most })),
      h("span", { class: "number" }, formatNumber(count)),
      h("span", { class: "number" }, total ? muted(formatShare(count / total)) : ""),
    );
  return h("ol", { class: "bars" }, items.map(row));
}

/** The first bars, and one for all the others. */
export function topBars(bars: readonly Bar[], count: number): Bar[] {
  if (bars.length <= count) return [...bars];
  const rest = bars.slice(count - 1);
  return [...bars.slice(0, count - 1), { label: `${rest.length} others`, count: totalOf(rest) }];
}

export function totalOf(items: readonly { count: number }[]): number {
  return items.reduce((sum, { count }) => sum + count, 0);
}

/** Values over time, the newest at the right. */
export function series(values: readonly number[], unit: string): HTMLElement {
  const most = largest(values);
  const peak = `${formatNumber(Math.max(...values, 0))} ${unit} at the peak; the newest is at the right`;
  const column = (value: number): Child =>
    h("span", { "--share": value / most, title: `${formatNumber(value)} ${unit}` });
  return h(
    "figure",
    {},
    h("div", { class: "series" }, values.map(column)),
    h("figcaption", { class: "muted" }, peak),
  );
}

export function meter(label: string, done: number, total: number): HTMLElement {
  return h("progress", { "aria-label": label, value: done, max: total || 1 });
}
