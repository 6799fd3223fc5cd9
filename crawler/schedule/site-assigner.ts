// Decides which worker crawls which site, on one machine and on a cluster alike.
import type { Clock } from "../../runtime/clock.js";
import { sum } from "../../runtime/collections.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import type { CrawlLink } from "../scope/scope.js";
import type { CrawlCheckpoint, CrawlLoad, LeaseUpdate, SiteLease } from "./scheduler.js";
import { groupBySite, type SiteQueue } from "./site-queue.js";

/** While other sites wait, a site gives up its place after this long. */
const TIME_SLICE_MS = 10 * 60_000;
/** A site with fewer URLs waiting is not worth moving to another worker. */
const WORTH_MOVING = 100;
/** How many waiting sites are considered. A cluster looks further, to find the sites of a worker's own region. */
const LOOK_AHEAD = { local: 128, cluster: 1024 };

/** The sites that one worker holds, and the changes to them that it has not been sent yet. */
export class WorkerSites {
  /** Oldest first. */
  readonly held = new Map<string, { since: number; queued: number; recalled: boolean; region?: string }>();
  #unsent: LeaseUpdate = { leases: [], mail: [], recalls: [] };

  constructor(
    /** The most sites that it may hold. */
    readonly capacity: number,
    /** In lower case. */
    readonly region?: string,
  ) {}

  get room(): number {
    return this.capacity - this.held.size;
  }

  get load(): number {
    return this.held.size / this.capacity;
  }

  get isRecalling(): boolean {
    return [...this.held.values()].some(({ recalled }) => recalled);
  }

  isIn(region: string | undefined): boolean {
    return region !== undefined && this.region === region.toLowerCase();
  }

  lease(lease: SiteLease, now: number): void {
    this.held.set(lease.site, { since: now, queued: 0, recalled: false, region: lease.rules.region });
    this.#unsent.leases.push(lease);
  }

  announceLinks(site: string): void {
    this.#unsent.mail.push(site);
  }

  /** Asks for a site back. The worker holds it until one of its checkpoints releases it. */
  recall(site: string): void {
    const holding = this.held.get(site);
    if (holding === undefined || holding.recalled) return;
    holding.recalled = true;
    this.#unsent.recalls.push(site);
  }

  /** The changes since the last call, if any. Send them only once the crawl database shows what they refer to. */
  takeUpdate(): LeaseUpdate | undefined {
    const update = this.#unsent;
    this.#unsent = { leases: [], mail: [], recalls: [] };
    return update.leases.length + update.mail.length + update.recalls.length === 0 ? undefined : update;
  }
}

export function loadOf(workers: readonly WorkerSites[]): CrawlLoad {
  const held = workers.flatMap((worker) => [...worker.held.values()]);
  return { sites: held.length, queued: sum(held, ({ queued }) => queued) };
}

function leastLoaded(workers: readonly WorkerSites[]): WorkerSites {
  return workers.reduce((a, b) => (b.load < a.load ? b : a));
}

function mostLoaded(workers: readonly WorkerSites[]): WorkerSites {
  return workers.reduce((a, b) => (b.load > a.load ? b : a));
}

/** The worker's sites that have much left to fetch and are not in its own region. */
function movableSites(worker: WorkerSites): { site: string; region: string | undefined }[] {
  return [...worker.held]
    .filter(([, { queued, region }]) => queued >= WORTH_MOVING && !worker.isIn(region))
    .map(([site, { region }]) => ({ site, region }));
}

/** Makes room for `waiting` sites, by recalling those that have used up their time slice. */
function recallOverdue(workers: readonly WorkerSites[], waiting: number, now: number): void {
  for (const worker of workers) {
    const overdue = [...worker.held].slice(0, waiting).filter(([, { since }]) => since < now - TIME_SLICE_MS);
    for (const [site] of overdue) worker.recall(site);
  }
}

/** Recalls the sites for which a worker of their own region now has room. Returns whether there were any. */
function recallForRegions(workers: readonly WorkerSites[]): boolean {
  let any = false;
  for (const home of workers.filter(({ region, room }) => region !== undefined && room > 0)) {
    const misplaced = workers.flatMap((worker) =>
      movableSites(worker).flatMap(({ site, region }) => (home.isIn(region) ? [{ worker, site }] : [])),
    );
    for (const { worker, site } of misplaced.slice(0, home.room)) worker.recall(site);
    any ||= misplaced.length > 0;
  }
  return any;
}

/** A cluster's workers join at any time, so one with under half the busiest one's load gets an even share. */
function recallSurplus(idlest: WorkerSites, busiest: WorkerSites): void {
  if (idlest.load > busiest.load / 2) return;
  const evenLoad = (idlest.held.size + busiest.held.size) / (idlest.capacity + busiest.capacity);
  const movable = movableSites(busiest);
  const surplus = Math.min(Math.floor(busiest.held.size - evenLoad * busiest.capacity), movable.length >> 1);
  for (const { site } of movable.slice(0, surplus)) busiest.recall(site);
}

/** Threads start together with equal shares, so a site moves only to one that has run out of work. */
function recallLargest(idlest: WorkerSites, busiest: WorkerSites): void {
  if (idlest.held.size > 0 || busiest.held.size < 2 || busiest.isRecalling) return;
  const [[site, { queued }]] = [...busiest.held].sort(([, a], [, b]) => b.queued - a.queued);
  if (queued >= WORTH_MOVING) busiest.recall(site);
}

export interface SiteAssignerOptions {
  db: Pick<CrawlDb, "apply" | "hasInboxLinks">;
  siteQueue: SiteQueue;
  clock: Clock;
  /** The most sites under way on all workers together. */
  sitesAtOnce: number;
  isCluster: boolean;
  /** The `quietSince` of a lease that is given at `now`. */
  quietSince(site: string, now: number): number;
  /** The worker that still has a copy of the site's data, if one does. It gets the site again if it has room. */
  lastHolderOf?(site: string): WorkerSites | undefined;
}

/** Leases sites to workers and takes them back. Every method must be called inside `CrawlDb.write`. */
export class SiteAssigner {
  constructor(private readonly options: SiteAssignerOptions) {}

  /** Fills the workers' free places, and recalls sites that should move. Returns the sites that are next in the queue. */
  assign(workers: readonly WorkerSites[]): string[] {
    const { siteQueue, clock, isCluster } = this.options;
    if (workers.length === 0) return [];
    this.#fill(workers);
    const waiting = siteQueue.peek(isCluster ? LOOK_AHEAD.cluster : LOOK_AHEAD.local);
    // On a cluster a site takes a while to come back, and until it has, the loads mislead.
    if (isCluster && workers.some(({ isRecalling }) => isRecalling)) return waiting;
    if (waiting.length > 0) recallOverdue(workers, waiting.length, clock.now());
    else if (!recallForRegions(workers))
      (isCluster ? recallSurplus : recallLargest)(leastLoaded(workers), mostLoaded(workers));
    return waiting;
  }

  /** Saves a checkpoint of `from`, ends the leases that it releases, and returns what `deliver` does for its links. */
  applyCheckpoint(
    workers: readonly WorkerSites[],
    from: WorkerSites,
    { sites, links }: CrawlCheckpoint,
  ): number {
    const { db, siteQueue } = this.options;
    for (const changes of sites) {
      const { site, state, release } = changes;
      db.apply(changes);
      const holding = from.held.get(site);
      if (holding !== undefined) holding.queued = state.queued;
      if (release === undefined) continue;
      from.held.delete(site);
      if (release === "interrupted" || (release === "finished" && db.hasInboxLinks(site)))
        siteQueue.enqueue(site);
    }
    return this.deliver(workers, links);
  }

  /** Puts links in their sites' inboxes, and tells each site's worker or queues the site. Counts those out of scope. */
  deliver(workers: readonly WorkerSites[], links: readonly CrawlLink[]): number {
    const { siteQueue } = this.options;
    let outOfScope = 0;
    for (const [site, batch] of groupBySite(links)) {
      const holder = workers.find(({ held }) => held.has(site));
      if (!siteQueue.deliver(site, batch)) outOfScope += batch.length;
      else if (holder === undefined) siteQueue.enqueue(site, batch);
      else holder.announceLinks(site);
    }
    return outOfScope;
  }

  /** First sites go to workers of their own region, then come sites whose region has no worker, and then any. */
  #fill(workers: readonly WorkerSites[]): void {
    const { siteQueue, clock, sitesAtOnce, quietSince, lastHolderOf } = this.options;
    let free = Math.min(
      sum(workers, ({ room }) => room),
      sitesAtOnce - sum(workers, ({ held }) => held.size),
    );
    if (free <= 0) return;
    const regional = workers.some(({ region }) => region !== undefined);
    const sites = new Map(
      siteQueue
        .peek(free + (regional ? LOOK_AHEAD.cluster : 0))
        .map((site) => [site, siteQueue.rulesFor(site)]),
    );
    const preferences: ((region: string | undefined) => readonly WorkerSites[])[] = [
      (region) => workers.filter((worker) => worker.isIn(region)),
      (region) => (workers.some((worker) => worker.isIn(region)) ? [] : workers),
      () => workers,
    ];
    for (const eligible of preferences) {
      for (const [site, rules] of sites) {
        const open = eligible(rules?.region).filter(({ room }) => room > 0);
        if (free === 0 || open.length === 0) continue;
        sites.delete(site);
        siteQueue.remove(site);
        if (rules === undefined) continue;
        const [lastHolder, now] = [lastHolderOf?.(site), clock.now()];
        const worker = open.find((each) => each === lastHolder) ?? leastLoaded(open);
        worker.lease({ site, rules, quietSince: quietSince(site, now) }, now);
        free--;
      }
    }
  }
}
