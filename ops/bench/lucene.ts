// Lucene 8 with jsoup, from Debian's liblucene8-java and libjsoup-java, on the pages of the full crawl.
import { cpSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { capturesIn } from "./captures.js";
import { freshDirectory, fullRepository, ROOT, run } from "./inputs.js";

const JARS = "/usr/share/java";
const NEEDED = /^(?:jsoup|lucene-(?:core|analyzers-common|queryparser)-8[\d.]*)\.jar$/;

export class Lucene {
  readonly #directory = freshDirectory("lucene");
  readonly #classPath: string;
  readonly indexDirectory = join(this.#directory, "index");

  constructor() {
    const jars = existsSync(JARS) ? readdirSync(JARS).filter((name) => NEEDED.test(name)) : [];
    if (jars.length < 4) throw new Error("install liblucene8-java, libjsoup-java and a JDK");
    this.#classPath = [this.#directory, ...jars.map((name) => join(JARS, name))].join(":");
    run("javac", ["-cp", this.#classPath, "-d", this.#directory, join(ROOT, "ops/bench/peers/Lucene.java")]);
  }

  /** Gives Lucene each page of the repository as a plain file. */
  async unpack(repository: string): Promise<void> {
    const pages = freshDirectory("lucene/pages");
    const lines: string[] = [];
    for await (const { url, type, body } of capturesIn(repository)) {
      const path = join(pages, String(lines.length));
      writeFileSync(path, body);
      lines.push(`${path}\t${type}\t${url}`);
    }
    writeFileSync(join(this.#directory, "pages.tsv"), lines.join("\n"));
  }

  /** Indexes the unpacked pages, and gives their number. */
  index(detail: "positions" | "frequencies"): number {
    return Number(
      this.#java("index", join(this.#directory, "pages.tsv"), freshDirectory("lucene/index"), detail),
    );
  }

  /** By kind of query, the seconds of the fastest pass over the queries, and the hits of a pass. */
  search(queries: Record<string, string[]>, passes: number): Map<string, { seconds: number; hits: number }> {
    const path = join(this.#directory, "queries.tsv");
    const lines = Object.entries(queries).flatMap(([kind, texts]) => texts.map((text) => `${kind}\t${text}`));
    writeFileSync(path, lines.join("\n"));
    const rows = this.#java("search", this.indexDirectory, path, String(passes)).trim().split("\n");
    return new Map(
      rows
        .map((row) => row.split("\t"))
        .map(([kind, seconds, hits]) => [kind, { seconds: Number(seconds), hits: Number(hits) }]),
    );
  }

  #java(...args: string[]): string {
    return run("java", ["-cp", this.#classPath, "Lucene", ...args]);
  }
}

/** A copy of the full crawl to index, and Lucene with the same pages. */
export async function indexingInputs(): Promise<{ repository: string; lucene: Lucene }> {
  const repository = freshDirectory("repository-indexed");
  cpSync(fullRepository(), repository, { recursive: true });
  const lucene = new Lucene();
  await lucene.unpack(repository);
  return { repository, lucene };
}
