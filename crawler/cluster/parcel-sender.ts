import { LRUCache } from "lru-cache";
import type { Change } from "../../storage/coordinator/coordinator.js";
import type { News } from "../dispenser/dispenser.js";
import { KEYS, type Parcel, pack } from "./protocol.js";
import type { Seat } from "./roster.js";
import type { SharedLedger } from "./shared-ledger.js";
import { bundles, mailSteps, type Step, siteSteps } from "./steps.js";

const REMEMBERED_SITES = 200_000;

/** Takes a worker its news, after whatever its own ledger lacks of the sites in it. */
export class ParcelSender {
  /** Who last had each site, and the last batch of its mail that they were sent. */
  readonly #copies = new LRUCache<string, { seat: Seat; mailSent: number }>({ max: REMEMBERED_SITES });

  constructor(
    private readonly ledger: SharedLedger,
    private readonly apply: (change: Change) => Promise<void>,
  ) {}

  keeperOf(site: string): Seat | undefined {
    return this.#copies.get(site)?.seat;
  }

  forget(site: string): void {
    this.#copies.delete(site);
  }

  async deliver(seat: Seat): Promise<void> {
    const news = seat.takeDraft();
    if (news === undefined) return;
    let steps: Step[] = [];
    for (const bundle of bundles(this.#stepsFor(seat, news))) {
      if (steps.length > 0) await this.#send(seat, { steps });
      steps = bundle;
    }
    await this.#send(seat, { steps, news });
  }

  *#stepsFor(seat: Seat, { leases, mail }: News): Generator<Step> {
    const { ledger } = this;
    const leased = new Set(leases.map(({ site }) => site));
    for (const site of new Set([...leased, ...mail])) {
      let copy = this.#copies.get(site);
      if (copy?.seat !== seat) {
        if (leased.has(site)) yield* siteSteps(ledger, site, ledger.contentsOf(site));
        else if (!seat.held.has(site)) continue;
        copy = { seat, mailSent: 0 };
        this.#copies.set(site, copy);
      }
      for (const step of mailSteps(ledger, site, copy.mailSent)) {
        copy.mailSent = step.number;
        yield step;
      }
    }
  }

  #send(seat: Seat, parcel: Parcel): Promise<void> {
    return this.apply({ put: { [KEYS.parcel(seat.member.id, ++seat.parcels)]: pack(parcel) } });
  }
}
