import { hash } from "node:crypto";
import type { RobotsRules } from "../fetch/robots-parser.js";
import type { SiteState, UrlEntry } from "../frontier/records.js";
import { accessChange, isAffectedBy, type SettingsChange } from "../frontier/second-look.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import { wantedTypes } from "../parse/media-type.js";
import type { CrawlSettings } from "../settings.js";
import type { Checkpointer } from "./checkpointer.js";

interface ReviewOptions {
  settings: Pick<CrawlSettings, "run" | "round" | "plan" | "order" | "access">;
  checkpointer: Pick<Checkpointer, "backpressure">;
}

/**
 * Goes through a site's saved URLs when something that decided their outcome or their priority has changed. The
 * change is recorded last, so a review that is interrupted is done again.
 */
export class SettingsReview {
  #robotsUnderReview: string | undefined;

  constructor(
    private readonly site: SiteFrontier,
    private readonly options: ReviewOptions,
    private readonly isInterrupted: () => boolean,
  ) {}

  /** Applies the run's ordering, rules and access, where they differ from the site's last, and forgets an earlier run's problem. */
  async applySettings(): Promise<void> {
    const { site } = this;
    const { state } = site;
    const { run, round, plan, order, access } = this.options.settings;
    const inCrawl = round === 0;
    if (inCrawl && (site.takesPages || state.rules === undefined)) state.rules = site.rules;
    const reorder = inCrawl && (state.order ?? order.id) !== order.id;
    const replan = (inCrawl ? state.plan : (state.recrawlPlan ?? "")) !== plan;
    const change: SettingsChange = {
      ...accessChange(access, state.access),
      rules: replan ? (inCrawl ? "crawl" : "recrawl") : undefined,
      wantsType: wantedTypes(site.rules.types),
    };
    if (change.rules === "crawl") state.aliasOf = undefined;
    if (change.identity) state.sitemapDueAt = 0;
    const problem = state.problem?.run === run ? undefined : state.problem;
    if (problem !== undefined) state.problem = undefined;
    const heldUpBy = inCrawl || state.queued === 0 ? undefined : problem;
    const review = (saved: UrlEntry): void => {
      const entry = heldUpBy === undefined ? saved : this.#failIfWaiting(saved, heldUpBy);
      if (reorder) site.rescore(entry);
      if (!entry.queued && isAffectedBy(change, entry)) site.reconsider(entry.url);
    };
    const needed = replan || reorder || change.identity || change.limits || heldUpBy !== undefined;
    if (needed && !(await this.#forEachEntry(review))) return;
    state.access = access;
    if (inCrawl) Object.assign(state, { plan, order: order.id, recrawlPlan: undefined });
    else state.recrawlPlan = plan;
  }

  /** Queues the URLs that an earlier robots.txt forbade and this one allows. */
  async applyRobots(body: Uint8Array, rules: RobotsRules): Promise<void> {
    const { site } = this;
    const robotsHash = hash("sha1", body, "base64");
    if (robotsHash === site.state.robotsHash || robotsHash === this.#robotsUnderReview) return;
    this.#robotsUnderReview = robotsHash;
    const finished = await this.#forEachEntry(({ url, outcome }) => {
      if (outcome === "robots-disallowed" && rules.decide(url).allowed) site.reconsider(url);
    });
    if (finished) site.state.robotsHash = robotsHash;
  }

  /** A URL that a crawl left waiting because the site was down becomes a failure, which a recrawl retries. */
  #failIfWaiting(saved: UrlEntry, problem: NonNullable<SiteState["problem"]>): UrlEntry {
    const entry = saved.queued && saved.round === 0 ? this.site.urls.find(saved.url) : undefined;
    if (entry?.queued && !entry.revisit) this.site.postpone(entry, problem, problem.at);
    return entry ?? saved;
  }

  /** False if it was interrupted. */
  async #forEachEntry(visit: (entry: UrlEntry) => void): Promise<boolean> {
    for (const entry of this.site.savedEntries()) {
      if (this.isInterrupted()) return false;
      visit(entry);
      await this.options.checkpointer.backpressure();
    }
    return true;
  }
}
