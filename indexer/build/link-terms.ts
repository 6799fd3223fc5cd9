// Links are inverted as words are. The term is a *mention*: a URL, a byte for the part that it plays in
// a document, and for a link its anchor text. So mentions sort by URL, since none holds such a byte.
import type { Link } from "../../page/content.js";
import { clip, MAX_ANCHOR_LENGTH } from "../shards/schema.js";
import { fromTerm, type Term } from "../words/terms.js";

export const ROLE = { own: "\x01", redirect: "\x02", link: "\x03" } as const;

/** Valid until its source gives the next. */
export interface LinkPostings {
  term: Term;
  /** Appends the documents that make it, in order. */
  addDocsTo(docs: number[]): void;
}

/** A document's mentions, a line each. Links to the page itself are dropped. */
export function linkTermLines(url: string, redirect: string, links: readonly Link[]): string {
  let lines = `${url}${ROLE.own}\n`;
  if (redirect !== "") lines += `${redirect}${ROLE.redirect}\n`;
  for (const link of links) {
    if (link.url !== url) lines += `${link.url}${ROLE.link}${clip(link.anchor, MAX_ANCHOR_LENGTH)}\n`;
  }
  return lines;
}

export function splitLinkTerm(term: Term): { url: string; role: string; anchor: string } {
  const text = fromTerm(term);
  let at = 0;
  while (text.charCodeAt(at) > ROLE.link.charCodeAt(0)) at++;
  return { url: text.slice(0, at), role: text[at], anchor: text.slice(at + 1) };
}
