// The entry point of a crawler thread.
import { parentPort, workerData } from "node:worker_threads";
import { Store } from "../../storage/store.js";
import { Ledger } from "../frontier/ledger.js";
import { remoteDispenser, sendable } from "./remote.js";
import type { ThreadData } from "./thread.js";
import { Worker } from "./worker.js";

const { location, ledgerDirectory, settings, port } = workerData as ThreadData;
try {
  const store = await Store.open(location);
  const ledger = new Ledger(ledgerDirectory);
  try {
    await new Worker({ store, ledger, settings, dispenser: remoteDispenser(port) }).run();
  } finally {
    await ledger.close();
    await store.close();
  }
} catch (error) {
  parentPort?.postMessage(sendable(error));
}
// Ends this thread only, without waiting for connections that were still being made.
process.exit();
