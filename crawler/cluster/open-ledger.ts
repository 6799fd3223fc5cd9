import { existsSync } from "node:fs";
import type { Lock } from "../../storage/coordinator/lock.js";
import type { Store } from "../../storage/store.js";
import { CRAWL_LOCK, Ledger, ledgerDirectory } from "../frontier/ledger.js";
import { takeOver } from "./handover.js";
import { KEYS } from "./protocol.js";
import { SharedLedger } from "./shared-ledger.js";
import { allSteps, bundles, play } from "./steps.js";

/** The repository's ledger, up to date. Only one that was opened with the crawl lock may be written to. */
export async function openLedger(store: Store, lock?: Lock): Promise<Ledger> {
  if (!store.isCluster) return new Ledger(ledgerDirectory(store));
  const ledger = new SharedLedger(ledgerDirectory(store), store.coordinator, lock);
  try {
    await ledger.catchUp();
    if (lock !== undefined) await takeOver(ledger, store.coordinator, lock);
    return ledger;
  } catch (error) {
    await ledger.close();
    throw error;
  }
}

/** Gives a cluster that was copied from another repository that one's frontier and outcome log. */
export async function copyLedger(from: Store, to: Store): Promise<void> {
  const logged = (await from.coordinator.list(KEYS.log, { limit: 1 })).length > 0;
  if (!logged && !existsSync(ledgerDirectory(from))) return;
  const lock = await to.lock(CRAWL_LOCK, "copying a crawl");
  const open: Ledger[] = [];
  try {
    open.push(await openLedger(from));
    open.push(await openLedger(to, lock));
    const [source, target] = open;
    for (const steps of bundles(allSteps(source, () => []))) await target.write(() => play(target, steps));
  } finally {
    for (const ledger of open) await ledger.close();
    await lock.release();
  }
}
