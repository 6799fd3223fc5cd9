import { hash } from "node:crypto";
import { siteOf } from "../../page/url.js";
import { getOrMake } from "../../runtime/collections.js";
import type { Link } from "../frontier/entry.js";
import type { Ledger } from "../frontier/ledger.js";
import { type Ordering, siteRank } from "../frontier/ordering.js";
import { newSiteState } from "../frontier/site-state.js";
import type { Scope } from "../scope/scope.js";
import type { SiteRules } from "../settings.js";

const LINKS_PER_BATCH = 1000;

export function groupBySite(links: Iterable<Link>): Map<string, Link[]> {
  const groups = new Map<string, Link[]>();
  for (const link of links) getOrMake(groups, siteOf(link.url), () => []).push(link);
  return groups;
}

/** The sites that have work and wait for a worker, best first. It lives in the ledger: use it inside `write`. */
export class SiteLine {
  #sequence = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly scope: Scope,
    private readonly ordering: Ordering,
    private readonly job: string,
  ) {}

  /** Undefined for a site that is out of scope. */
  rulesFor(site: string, state = this.ledger.site(site) ?? newSiteState()): SiteRules | undefined {
    const rules = this.scope.rulesFor(site, state);
    if (rules !== undefined) return rules;
    const adopted = this.ledger.note<{ job: string; link: Link }>(`adopted ${site}`);
    return adopted?.job === this.job ? this.scope.adopt(adopted.link) : undefined;
  }

  /** Puts links in their site's inbox, where those for a site out of scope stay. Says whether it is in scope. */
  post(site: string, links: Link[]): boolean {
    const inScope = this.#adoptOrCover(site, links);
    const kept = inScope || !this.scope.repeatsLinks ? links : links.filter((link) => this.#isNewStray(link));
    for (let start = 0; start < kept.length; start += LINKS_PER_BATCH) {
      this.ledger.post(site, kept.slice(start, start + LINKS_PER_BATCH));
    }
    return inScope;
  }

  /** An inbox that nobody reads must not grow with every visit to the pages that link to its site. */
  #isNewStray({ url }: Link): boolean {
    const name = `stray ${hash("sha1", url, "base64")}`;
    if (this.ledger.note(name) !== undefined) return false;
    this.ledger.putNote(name, true);
    return true;
  }

  #adoptOrCover(site: string, links: readonly Link[]): boolean {
    const rules = this.rulesFor(site);
    if (rules !== undefined && rules.prefixes?.length !== 0) return true;
    const adopting = links.filter((link) => this.scope.adopt(link) !== undefined);
    const link = adopting.find(({ seed }) => seed) ?? adopting[0];
    if (link !== undefined) this.ledger.putNote(`adopted ${site}`, { job: this.job, link });
    return link !== undefined || rules !== undefined;
  }

  /** Adds a site, or moves it forward. `links` are those that just came for it. */
  join(site: string, links: readonly Link[] = []): void {
    const state = this.ledger.site(site) ?? newSiteState();
    const best = links.reduce(
      (most, { priority = most }) => Math.max(most, priority),
      state.queued > 0 ? state.best : -Number.MAX_VALUE,
    );
    const standing = { site, best, queued: state.queued + links.length, pages: state.pages[this.job] ?? 0 };
    const place = 0 - siteRank(this.ordering, standing);
    const { line, tickets } = this.ledger;
    const old = tickets.get(site);
    if (old !== undefined && old[0] <= place) return;
    if (old !== undefined) line.remove(old);
    const ticket: [number, number] = [place, this.#sequence++];
    line.put(ticket, site);
    tickets.put(site, ticket);
  }

  peek(count: number): string[] {
    return count === 0 ? [] : [...this.ledger.line.getRange({ limit: count })].map(({ value }) => value);
  }

  take(count: number): string[] {
    const sites = this.peek(count);
    for (const site of sites) this.remove(site);
    return sites;
  }

  remove(site: string): void {
    const ticket = this.ledger.tickets.get(site);
    if (ticket !== undefined) this.ledger.line.remove(ticket);
    this.ledger.tickets.remove(site);
  }

  clear(): void {
    this.ledger.line.clearSync();
    this.ledger.tickets.clearSync();
  }
}
