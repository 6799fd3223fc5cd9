// Tests for pages that differ in their bytes and yet say the same.
import { hash } from "node:crypto";
import { type Readable, readContent } from "../../page/content.js";

const MAX_TEXT_BYTES = 64 * 1024;
const CALENDAR_WORDS =
  /\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\b|\d+(?:st|nd|rd|th)?/g;

/** The start of the page's title and visible text, in lower case. */
export function wordingOf(page: Readable): string {
  const { title, textBytes } = readContent(page, { text: true });
  return `${title}\n${Buffer.from(textBytes.subarray(0, MAX_TEXT_BYTES))}`.toLowerCase();
}

/** A digest of the words alone, without numbers and the names of days and months. */
export function skeletonOf(wording: string): string {
  return hash("sha1", wording.replace(CALENDAR_WORDS, "").replace(/[^\p{L}]+/gu, ""), "base64");
}
