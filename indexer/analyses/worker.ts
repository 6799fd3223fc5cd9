// The thread that runs one analysis. Any message asks it to stop.
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { type ErrorKind, WebBaseError } from "../../runtime/errors.js";
import { Store } from "../../storage/store.js";
import { QueryEngine } from "../engine.js";
import { loadAnalysis } from "./analysis.js";
import { Corpus } from "./corpus.js";

export interface Job {
  location: string;
  snapshot: number;
  name: string;
  query: string;
  limit: number;
}

export type Message =
  | { type: "read"; pages: number }
  | { type: "done"; rows: object[]; provisional: boolean }
  | { type: "failed"; kind: ErrorKind; code: string; message: string };

const port = parentPort as MessagePort;
const job: Job = workerData;
const send = (message: Message): void => port.postMessage(message);
const stopping = new AbortController();
port.once("message", () => stopping.abort()).unref();

const store = await Store.open(job.location);
const engine = new QueryEngine(store);
try {
  const snapshot = await store.snapshot(job.snapshot);
  const corpus = new Corpus(snapshot, engine, stopping.signal, (pages) => send({ type: "read", pages }));
  const rows = await (await loadAnalysis(job.name)).run(corpus, job);
  send({ type: "done", rows: rows.slice(0, job.limit), provisional: corpus.provisional });
} catch (error) {
  if (!(error instanceof WebBaseError)) throw error;
  send({ type: "failed", kind: error.kind, code: error.code, message: error.message });
} finally {
  await engine.close();
  await store.close();
}
