// How a crawl picks up after one that died, and how any pass is cleared away.
import { setTimeout as sleep } from "node:timers/promises";
import type { Coordinator } from "../../storage/coordinator/coordinator.js";
import { applyLocked, type Lock } from "../../storage/coordinator/lock.js";
import type { Checkpoint } from "../dispenser/dispenser.js";
import type { Link } from "../frontier/entry.js";
import type { Ledger } from "../frontier/ledger.js";
import { KEYS, POLL_MS, unpack } from "./protocol.js";
import { Roster } from "./roster.js";
import type { SharedLedger } from "./shared-ledger.js";

const KEYS_AT_ONCE = 1000;
const UNDELIVERED = "undelivered";

export async function clearPass(coordinator: Coordinator, lock: Lock): Promise<void> {
  for (;;) {
    const left = await coordinator.list(KEYS.pass, { limit: KEYS_AT_ONCE });
    if (left.length === 0) return;
    await applyLocked(coordinator, lock, { delete: left.map(({ key }) => key) });
  }
}

async function dismissWorkers(coordinator: Coordinator, lock: Lock): Promise<void> {
  await applyLocked(coordinator, lock, { delete: [KEYS.open] });
  const roster = new Roster(coordinator);
  for (await roster.update(); roster.seats.some(({ gone }) => !gone); await roster.update())
    await sleep(POLL_MS);
}

/**
 * Waits until the workers of an earlier pass have left or lost their leases, and files their last
 * checkpoints. The links in those need a scope to be delivered by, so they wait for `takeUndelivered`.
 */
export async function takeOver(ledger: SharedLedger, coordinator: Coordinator, lock: Lock): Promise<void> {
  await dismissWorkers(coordinator, lock);
  const reports = await coordinator.list<Uint8Array>(KEYS.reports);
  const file = (): void => {
    let undelivered = ledger.note<Link[]>(UNDELIVERED) ?? [];
    for (const { value } of reports) {
      const { sites, links } = unpack<Checkpoint>(value);
      for (const changes of sites) ledger.apply(changes);
      undelivered = undelivered.concat(links);
    }
    ledger.putNote(UNDELIVERED, undelivered);
  };
  if (reports.length > 0) await ledger.write(file, { delete: reports.map(({ key }) => key) });
  await clearPass(coordinator, lock);
}

/** Call it inside `Ledger.write`, and post the links there. */
export function takeUndelivered(ledger: Ledger): Link[] {
  const links = ledger.note<Link[]>(UNDELIVERED) ?? [];
  if (links.length > 0) ledger.putNote(UNDELIVERED, []);
  return links;
}
