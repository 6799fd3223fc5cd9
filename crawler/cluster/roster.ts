import { getOrMake } from "../../runtime/collections.js";
import type { Coordinator, Entry } from "../../storage/coordinator/coordinator.js";
import { hasEnded } from "../../storage/coordinator/process.js";
import { Desk } from "../dispenser/desk.js";
import { KEYS, type Member } from "./protocol.js";

/** Allows for a worker's clock that runs a little slow, and for its last requests to close. */
const LEASE_MARGIN = 1.1;

/** The dispenser's desk for one worker of a cluster. */
export class Seat extends Desk {
  /** Its lease has ended, so it will publish nothing more. */
  gone = false;
  /** It did not leave by itself. */
  revoked = false;
  /** The version of its heartbeat, and when that was first seen, by this process's clock. */
  beat = { version: 0, seenAt: 0 };
  parcels = 0;
  /** How much of the pass's quota its checkpoints account for. */
  used = 0;

  constructor(readonly member: Member) {
    super();
  }

  get name(): string {
    return `worker ${this.member.process.pid} on ${this.member.process.host}`;
  }

  get room(): number {
    return this.member.sites - this.held.size;
  }

  get load(): number {
    return this.held.size / this.member.sites;
  }
}

/** Follows who has joined a pass, and ends the leases of those who fall silent. No two clocks are compared. */
export class Roster {
  readonly #seats = new Map<string, Seat>();

  constructor(private readonly coordinator: Coordinator) {}

  get seats(): Seat[] {
    return [...this.#seats.values()];
  }

  async update(): Promise<void> {
    const askedAt = performance.now();
    const entries = new Map((await this.coordinator.list(KEYS.workers)).map((entry) => [entry.key, entry]));
    for (const { key, value } of entries.values() as Iterable<Entry<Member>>)
      if (key.endsWith("/lease")) getOrMake(this.#seats, value.id, () => new Seat(value));
    for (const [id, seat] of this.#seats) {
      const version = entries.get(KEYS.beat(id))?.version;
      if (version === undefined) seat.gone = true;
      else if (version !== seat.beat.version) seat.beat = { version, seenAt: performance.now() };
      else if (
        askedAt - seat.beat.seenAt > seat.member.leaseMs * LEASE_MARGIN ||
        hasEnded(seat.member.process)
      )
        await this.#revoke(seat);
    }
  }

  /** Forgets a worker that is gone. */
  async remove({ member }: Seat): Promise<void> {
    const unread = await this.coordinator.list(KEYS.inbox(member.id));
    if (unread.length > 0) await this.coordinator.apply({ delete: unread.map(({ key }) => key) });
    this.#seats.delete(member.id);
  }

  /** Fails if a heartbeat has come meanwhile. */
  async #revoke(seat: Seat): Promise<void> {
    const { id } = seat.member;
    const expect = { [KEYS.beat(id)]: seat.beat.version };
    seat.revoked = await this.coordinator.apply({ expect, delete: [KEYS.lease(id), KEYS.beat(id)] });
    seat.gone = seat.revoked;
  }
}
