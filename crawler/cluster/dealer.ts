import { sum } from "../../runtime/collections.js";
import { recallOverdue, WORTH_MOVING } from "../dispenser/desks.js";
import type { SiteLine } from "../dispenser/site-line.js";
import type { SiteRules } from "../settings.js";
import type { Seat } from "./roster.js";

/** How far past the head of the line a worker's own region is looked for. */
const LOOK_AHEAD = 1024;

export interface DealerOptions {
  line: SiteLine;
  /** The most sites under way on all workers together. */
  sitesAtOnce: number;
  /** The worker that has a copy of the site already, if one does. */
  keeperOf(site: string): Seat | undefined;
  lease(seat: Seat, site: string, rules: SiteRules): void;
}

function isHome({ member }: Seat, region: string | undefined): boolean {
  return region !== undefined && member.region === region.toLowerCase();
}

function leastLoaded(seats: readonly Seat[]): Seat {
  return seats.reduce((a, b) => (b.load < a.load ? b : a));
}

/** Decides which worker crawls which site. Use it inside the ledger's `write`. */
export class Dealer {
  constructor(private readonly options: DealerOptions) {}

  deal(seats: readonly Seat[]): void {
    if (seats.length === 0) return;
    this.#fill(seats);
    const waiting = this.options.line.peek(LOOK_AHEAD).length;
    if (seats.some(({ held }) => [...held.values()].some(({ recalled }) => recalled))) return;
    if (waiting > 0) recallOverdue(seats, waiting, Date.now());
    else if (!this.#sendHome(seats)) this.#even(seats);
  }

  /** A site goes to a worker of its region if one has room; other places go to sites with no worker of their own first. */
  #fill(seats: readonly Seat[]): void {
    const { line, sitesAtOnce, keeperOf, lease } = this.options;
    let free = Math.min(
      sum(seats, ({ room }) => room),
      sitesAtOnce - sum(seats, ({ held }) => held.size),
    );
    if (free <= 0) return;
    const regional = seats.some(({ member }) => member.region !== undefined);
    const sites = new Map(
      line.peek(free + (regional ? LOOK_AHEAD : 0)).map((site) => [site, line.rulesFor(site)]),
    );
    const rounds: ((region: string | undefined) => readonly Seat[])[] = [
      (region) => seats.filter((seat) => isHome(seat, region)),
      (region) => (seats.some((seat) => isHome(seat, region)) ? [] : seats),
      () => seats,
    ];
    for (const eligible of rounds) {
      for (const [site, rules] of sites) {
        const open = eligible(rules?.region).filter(({ room }) => room > 0);
        if (free === 0 || open.length === 0) continue;
        sites.delete(site);
        line.remove(site);
        if (rules === undefined) continue;
        const keeper = keeperOf(site);
        lease(open.find((seat) => seat === keeper) ?? leastLoaded(open), site, rules);
        free--;
      }
    }
  }

  /** Recalls sites for the workers of their region that have room, and says whether there were any. */
  #sendHome(seats: readonly Seat[]): boolean {
    let any = false;
    for (const home of seats.filter(({ member, room }) => member.region !== undefined && room > 0)) {
      const abroad = seats.flatMap((seat) =>
        this.#movable(seat).flatMap(([site, region]) => (isHome(home, region) ? [{ seat, site }] : [])),
      );
      for (const { seat, site } of abroad.slice(0, home.room)) seat.recall(site);
      any ||= abroad.length > 0;
    }
    return any;
  }

  /** Recalls sites from the busiest worker when another, such as a newcomer, has less than half its load. */
  #even(seats: readonly Seat[]): void {
    const idlest = leastLoaded(seats);
    const busiest = seats.reduce((a, b) => (b.load > a.load ? b : a));
    if (idlest.load > busiest.load / 2) return;
    const evenLoad = (idlest.held.size + busiest.held.size) / (idlest.member.sites + busiest.member.sites);
    const movable = this.#movable(busiest);
    const surplus = Math.min(
      Math.floor(busiest.held.size - evenLoad * busiest.member.sites),
      movable.length >> 1,
    );
    for (const [site] of movable.slice(0, surplus)) busiest.recall(site);
  }

  /** The seat's sites, each with its region, that have much left to fetch and are not at home. */
  #movable(seat: Seat): [site: string, region: string | undefined][] {
    return [...seat.held]
      .filter(([, { queued, region }]) => queued >= WORTH_MOVING && !isHome(seat, region))
      .map(([site, { region }]) => [site, region]);
  }
}
