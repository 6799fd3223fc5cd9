import { href } from "../address.js";
import { type Child, h, link } from "../dom.js";

export { formatCount, formatDuration, formatSize } from "../../../runtime/units.js";

export function formatNumber(value: number): string {
  return value.toLocaleString("en-US", { maximumFractionDigits: 1 });
}

export function formatShare(share: number): string {
  return share > 0 && share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(1)}%`;
}

/** In UTC, as filters and the command line read times. */
export function time(iso: string): HTMLElement {
  return h("time", { datetime: iso }, `${iso.slice(0, 19).replace("T", " ")} UTC`);
}

export type Tone = "good" | "warn" | "bad" | "plain";

export function badge(text: string, tone: Tone = "plain"): HTMLElement {
  return h("span", { class: `badge ${tone}` }, text);
}

export function statusBadge(status: number): HTMLElement {
  return badge(String(status), status < 300 ? "good" : status < 400 ? "warn" : "bad");
}

/** A crawled URL always leads to its page in the console, never to the live web. */
export function pageLink(url: string, text: Child = url): HTMLElement {
  return link(href("page", { url }), text);
}

export function withoutScheme(site: string): string {
  return site.replace(/^\w+:\/\//, "");
}

export function siteLink(site: string, text = site): HTMLElement {
  return link(href("browse", { prefix: `${site}/` }), text);
}
