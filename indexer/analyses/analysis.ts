import { readdirSync } from "node:fs";
import { quote, usageError } from "../../runtime/errors.js";
import type { Corpus } from "./corpus.js";

/** The default export of a file in plugins/. Adding that file is all it takes to add an analysis. */
export interface Analysis {
  summary: string;
  /** It reads the whole snapshot, so others do not queue behind it. */
  costly: boolean;
  /** It is about a query, and cannot run without one. */
  takesQuery?: boolean;
  /** By default, as many rows as an answer may have. */
  defaultLimit?: number;
  /** Gives rows of plain data, the most important first. Those past `limit` are dropped. */
  run(corpus: Corpus, request: { query: string; limit: number }): Promise<object[]>;
}

const FOLDER = new URL("./plugins/", import.meta.url);

export function analysisNames(): string[] {
  return readdirSync(FOLDER).flatMap((file) => (file.endsWith(".js") ? file.slice(0, -3) : []));
}

export async function loadAnalysis(name: string): Promise<Analysis> {
  const names = analysisNames();
  if (names.includes(name)) return (await import(`${FOLDER}${name}.js`)).default;
  const message = `${quote(String(name))} is not an analysis; choose one of ${names.join(", ")}`;
  throw usageError("unknown_analysis", message);
}
