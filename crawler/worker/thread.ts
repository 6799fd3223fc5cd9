import { MessageChannel, type MessagePort, Worker as Thread } from "node:worker_threads";
import type { Dispenser } from "../dispenser/dispenser.js";
import type { Settings } from "../settings.js";
import { received, type SentError, serveDispenser } from "./remote.js";

export interface ThreadData {
  location: string;
  ledgerDirectory: string;
  settings: Settings;
  port: MessagePort;
}

/** Runs a worker in a thread of its own, to its end. */
export function runInThread(data: Omit<ThreadData, "port">, dispenser: Dispenser): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  serveDispenser(port1, dispenser);
  const workerData: ThreadData = { ...data, port: port2 };
  const thread = new Thread(new URL("./thread-main.js", import.meta.url), {
    workerData,
    transferList: [port2],
    execArgv: [],
  });
  return new Promise((resolve, reject) => {
    let failure: unknown;
    thread.on("message", (error: SentError) => {
      failure = received(error);
    });
    thread.on("error", (error) => {
      failure = error;
    });
    thread.on("exit", () => {
      port1.close();
      if (failure === undefined) resolve();
      else reject(failure);
    });
  });
}
