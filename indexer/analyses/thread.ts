// The entry point of the thread that runs one analysis.
import { serveOwner } from "../../runtime/threads.js";
import { Store } from "../../storage/store.js";
import { QueryEngine } from "../query/engine.js";
import { loadAnalysis } from "./analysis.js";
import { Corpus } from "./corpus.js";

export interface AnalysisJob {
  location: string;
  snapshot: number;
  name: string;
  query: string;
  limit: number;
}

export interface AnalysisResult {
  rows: object[];
  /** See `Corpus.provisional`. */
  provisional: boolean;
}

const stopping = new AbortController();

const methods = {
  async run(job: AnalysisJob): Promise<AnalysisResult> {
    const store = await Store.open(job.location);
    const engine = new QueryEngine(store);
    try {
      const snapshot = await store.snapshot(job.snapshot);
      const corpus = new Corpus(snapshot, engine, stopping.signal, (pages) => owner.notify("onRead", pages));
      const rows = await (await loadAnalysis(job.name)).run(corpus, job);
      return { rows: rows.slice(0, job.limit), provisional: corpus.provisional };
    } finally {
      await engine.close();
      await store.close();
    }
  },

  /** Makes `run` fail at its next block. Unlike ending the thread, this lets it close the store. */
  stop: (): void => stopping.abort(),
};

export type AnalysisThread = typeof methods;
const owner = serveOwner<{ onRead(pages: number): void }>(methods);
