import { normalizeUrl } from "../../page/url.js";
import { createEntry } from "../frontier/entry.js";
import type { Verdict } from "../outcome.js";
import { redirectLink } from "./page-links.js";
import type { Site } from "./site.js";

/** Sends seeds that were written without a scheme on to plain HTTP, if HTTPS has never worked. Says whether it did. */
export function fallBackToHttp(site: Site, { outcome }: Verdict): boolean {
  const { guessedSeeds } = site.rules;
  const noHttps = outcome === "tls-failed" || outcome === "connection-failed";
  if (guessedSeeds === undefined || !noHttps || Object.keys(site.state.pages).length > 0) return false;
  for (const url of guessedSeeds) {
    const entry = site.frontier.find(url) ?? createEntry({ url, depth: 0, seed: true });
    const link = redirectLink(entry, normalizeUrl(url.replace(/^https:/, "http:")) ?? url);
    site.offer(link);
    site.settle(entry, { outcome: "redirect", detail: link.url });
  }
  return true;
}
