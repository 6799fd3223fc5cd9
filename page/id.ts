import { hash } from "node:crypto";
import { hostOf } from "./url.js";

/** 64 bits as 16 lower-case hex digits, so that string order is numeric order. */
export type PageId = string;

let lastHost = "";
let lastPrefix = "";

/**
 * The first 16 bits of SHA-256(host), then the first 48 bits of SHA-256(url). Sorting by id thus
 * keeps a site's pages together, which lets id-ordered blocks compress. Ids can collide: compare URLs.
 */
export function pageId(url: string): PageId {
  const host = hostOf(url);
  if (host !== lastHost) {
    lastHost = host;
    lastPrefix = hash("sha256", host).slice(0, 4);
  }
  return lastPrefix + hash("sha256", url).slice(0, 12);
}

export function isPageId(text: string): boolean {
  return /^[0-9a-f]{16}$/.test(text);
}
