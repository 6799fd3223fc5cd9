// Recognises pages that differ in their bytes but have the same words, and host names that serve the same
// site.
import { hash } from "node:crypto";
import type { Capture } from "../../page/capture.js";
import { type Readable, readContent } from "../../page/content.js";
import { hostOf } from "../../page/url.js";

const MAX_TEXT_BYTES = 64 * 1024;
const CALENDAR_WORDS =
  /\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\b|\d+(?:st|nd|rd|th)?/g;

/** The start of the page's title and visible text, in lower case. */
export function pageWords(page: Readable): string {
  const { title, textBytes } = readContent(page, { text: true });
  return `${title}\n${Buffer.from(textBytes.subarray(0, MAX_TEXT_BYTES))}`.toLowerCase();
}

/** A digest of the words alone, without numbers and the names of days and months. */
export function wordsDigest(wording: string): string {
  return hash("sha1", wording.replace(CALENDAR_WORDS, "").replace(/[^\p{L}]+/gu, ""), "base64");
}

/** Virtual hosts often share robots.txt and a home page, so more than that must agree. */
const ALIAS_SAMPLE_PAGES = 4;

/** Two host names are one site if they have one server, one robots.txt, and the same first pages at the same paths. */
export class AliasSample {
  readonly #pages: string[] = [];

  constructor(private readonly site: string) {}

  /** Returns the site's signature when this page completes the sample. */
  add({ url, digest }: Capture, address: string | undefined, robots: Uint8Array): string | undefined {
    if (this.#pages.length >= ALIAS_SAMPLE_PAGES) return undefined;
    this.#pages.push(`${url.slice(this.site.length)} ${Buffer.from(digest).toString("base64")}`);
    if (this.#pages.length < ALIAS_SAMPLE_PAGES || address === undefined) return undefined;
    const port = this.site.slice(this.site.indexOf("//") + 2 + hostOf(this.site).length);
    return hash(
      "sha256",
      [address, port, hash("sha256", robots), ...this.#pages.sort()].join("\n"),
      "base64",
    );
  }
}
