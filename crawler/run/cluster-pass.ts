import type { Lock } from "../../storage/coordinator/lock.js";
import { ClusterDispenser } from "../cluster/cluster-dispenser.js";
import type { SharedLedger } from "../cluster/shared-ledger.js";
import { type Pass, type RunContext, settingsFor, sitesAtOnceIn } from "./pass.js";

/** A pass that the workers of a cluster make. They come and go, so each is given the whole of a queue limit. */
export function passOnCluster(run: RunContext, ledger: SharedLedger, lock: Lock, pass: Pass): Promise<void> {
  const { line, quota, fixed } = pass;
  const { signal, onNotice = () => {} } = run.options;
  const sitesAtOnce = sitesAtOnceIn(run, pass, Number.POSITIVE_INFINITY);
  const dispenser: ClusterDispenser = new ClusterDispenser({
    ...{ lock, ledger, line, quota, sitesAtOnce, signal, onNotice },
    coordinator: run.store.coordinator,
    orders: { settings: settingsFor(run, pass, sitesAtOnce, 1), fixed },
    quietSince: run.quietSince,
    onCheckpoint: (checkpoint, strays) => run.count(checkpoint, strays, dispenser.load),
  });
  return dispenser.run();
}
