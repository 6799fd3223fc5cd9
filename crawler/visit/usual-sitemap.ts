import { createCapture, isSuccess } from "../../page/capture.js";
import { MAX_LISTING_BYTES } from "../discovery/listing.js";
import { createEntry } from "../frontier/entry.js";
import { isReply } from "../network/fetcher.js";
import type { Courier } from "./courier.js";
import { readListing, SITEMAP_DEPTH } from "./listings.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

/** Once links give out, a site whose robots.txt names no sitemap may still have one in the usual place. */
export async function tryUsualSitemap(site: Site, shop: Workshop, courier: Courier): Promise<void> {
  const { state, rules, frontier } = site;
  const url = `${site.name}/sitemap.xml`;
  const hasPages = site.newPages > 0 || Object.hasOwn(state.pages, shop.settings.job);
  if (state.triedSitemap || !hasPages || rules.maxDepth <= SITEMAP_DEPTH) return;
  if (state.aliasOf !== undefined || frontier.find(url) !== undefined) return;
  const namesNone = (await courier.robots())?.sitemaps.length === 0;
  const reply = namesNone ? await courier.get(url, MAX_LISTING_BYTES) : undefined;
  state.triedSitemap = !courier.signal.aborted;
  if (reply === undefined || !isReply(reply) || !isSuccess(reply.status)) return;
  const capture = createCapture({ ...reply, url, fetchedAt: shop.clock.now() });
  if (capture.type === "text/html" || frontier.find(url) !== undefined) return;
  const entry = createEntry({ url, depth: SITEMAP_DEPTH });
  const verdict = readListing(capture, entry, site, shop);
  if (verdict !== undefined) site.settle(frontier.find(url) ?? entry, verdict, reply.status);
}
