import { hash } from "node:crypto";
import { siteOf } from "../../page/url.js";
import { getOrMake } from "../../runtime/collections.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import { type Ordering, siteRank } from "../frontier/ordering/ordering.js";
import { newSiteState } from "../frontier/records.js";
import type { CrawlLink, Scope } from "../scope/scope.js";
import type { SiteRules } from "../settings.js";

const LINKS_PER_BATCH = 1000;

export function groupBySite(links: Iterable<CrawlLink>): Map<string, CrawlLink[]> {
  const groups = new Map<string, CrawlLink[]>();
  for (const link of links) getOrMake(groups, siteOf(link.url), () => []).push(link);
  return groups;
}

/** The sites that have work and wait for a worker, best first. Change it only inside `CrawlDb.write`. */
export class SiteQueue {
  #sequence = 0;

  constructor(
    private readonly db: CrawlDb,
    private readonly scope: Scope,
    private readonly ordering: Ordering,
    private readonly job: string,
  ) {}

  /** Undefined for a site that is out of scope. */
  rulesFor(site: string, state = this.db.site(site) ?? newSiteState()): SiteRules | undefined {
    const rules = this.scope.rulesFor(site, state);
    if (rules !== undefined) return rules;
    const adopted = this.db.note<{ job: string; link: CrawlLink }>(`adopted ${site}`);
    return adopted?.job === this.job ? this.scope.adopt(adopted.link) : undefined;
  }

  /** Puts links in their site's inbox, where those for a site out of scope stay. Returns whether it is in scope. */
  deliver(site: string, links: CrawlLink[]): boolean {
    const inScope = this.#adoptOrCover(site, links);
    const kept =
      inScope || !this.scope.repeatsLinks ? links : links.filter((link) => this.#isNewOutOfScope(link));
    for (let start = 0; start < kept.length; start += LINKS_PER_BATCH) {
      this.db.addToInbox(site, kept.slice(start, start + LINKS_PER_BATCH));
    }
    return inScope;
  }

  /** The inbox of a site out of scope is never read, so it must not grow with every revisit of the pages that link there. */
  #isNewOutOfScope({ url }: CrawlLink): boolean {
    const name = `stray ${hash("sha1", url, "base64")}`;
    if (this.db.note(name) !== undefined) return false;
    this.db.putNote(name, true);
    return true;
  }

  #adoptOrCover(site: string, links: readonly CrawlLink[]): boolean {
    const rules = this.rulesFor(site);
    if (rules !== undefined && rules.prefixes?.length !== 0) return true;
    const adopting = links.filter((link) => this.scope.adopt(link) !== undefined);
    const link = adopting.find(({ seed }) => seed) ?? adopting[0];
    if (link !== undefined) this.db.putNote(`adopted ${site}`, { job: this.job, link });
    return link !== undefined || rules !== undefined;
  }

  /** Adds a site to the queue, or moves it forward. `links` are those that were just delivered to it. */
  enqueue(site: string, links: readonly CrawlLink[] = []): void {
    const state = this.db.site(site) ?? newSiteState();
    const best = links.reduce(
      (most, { priority = most }) => Math.max(most, priority),
      state.queued > 0 ? state.best : -Number.MAX_VALUE,
    );
    const summary = { site, best, queued: state.queued + links.length, pages: state.pages[this.job] ?? 0 };
    const place = 0 - siteRank(this.ordering, summary);
    const { siteQueue, siteQueueKeys } = this.db;
    const old = siteQueueKeys.get(site);
    if (old !== undefined && old[0] <= place) return;
    if (old !== undefined) siteQueue.remove(old);
    const key: [number, number] = [place, this.#sequence++];
    siteQueue.put(key, site);
    siteQueueKeys.put(site, key);
  }

  peek(count: number): string[] {
    return count === 0 ? [] : [...this.db.siteQueue.getRange({ limit: count })].map(({ value }) => value);
  }

  remove(site: string): void {
    const key = this.db.siteQueueKeys.get(site);
    if (key !== undefined) this.db.siteQueue.remove(key);
    this.db.siteQueueKeys.remove(site);
  }

  clear(): void {
    this.db.siteQueue.clearSync();
    this.db.siteQueueKeys.clearSync();
  }
}
