import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newerFormat } from "../../page/block.js";
import { PUBLISHED_FOLDER } from "../parse/pack.js";
import type { DatedPage, Publication } from "./sitemaps.js";

export const INDEX_NAME = "index.xml";

const STATE_NAME = ".state.json";
const STATE_FORMAT = 1;
const OUR_NAMES = /^\d{4}-\d\d-\d\d-[\w-]+\.(?:xml\.gz|pack)$/;

function isTime(ms: number): boolean {
  return Number.isInteger(ms) && ms >= 0 && ms < Date.UTC(9999, 0);
}

function isSoundPage(page: DatedPage | null): boolean {
  const texts = [page?.url, page?.path, page?.type].every((text) => typeof text === "string");
  return page !== null && texts && isTime(page.changedAt);
}

function isSound({ publishedAt, nextNumber, segments }: Publication): boolean {
  if (!isTime(publishedAt) || !Number.isSafeInteger(nextNumber) || !Array.isArray(segments)) return false;
  return segments.every(
    (each) =>
      OUR_NAMES.test(`${each?.name}.pack`) && Array.isArray(each.pages) && each.pages.every(isSoundPage),
  );
}

/** The folder that `publish` writes. A server may be reading it, so every file appears whole. */
export class OutputFolder {
  readonly #path: string;
  readonly #inUse = new Set<string>();

  constructor(docroot: string) {
    this.#path = join(docroot, PUBLISHED_FOLDER);
  }

  /** The last run's record. If it is missing or damaged, the site is simply split anew. */
  previous(): Publication | undefined {
    const path = join(this.#path, STATE_NAME);
    let state: Publication & { format: number };
    try {
      state = JSON.parse(readFileSync(path, "utf8"));
    } catch {
      return undefined;
    }
    if (state?.format > STATE_FORMAT) throw newerFormat(path, state.format, STATE_FORMAT);
    return state?.format === STATE_FORMAT && isSound(state) ? state : undefined;
  }

  /** Writes a file that is named after its content, unless it exists already. Returns its size. */
  ensure(name: string, make: () => Uint8Array): number {
    const path = join(this.#path, name);
    const bytes = existsSync(path) ? readFileSync(path) : make();
    this.write(name, bytes);
    return bytes.length;
  }

  /** Leaves an identical file alone, so that it keeps its date and its ETag. */
  write(name: string, bytes: Uint8Array): void {
    this.#inUse.add(name);
    const path = join(this.#path, name);
    if (existsSync(path) && readFileSync(path).equals(bytes)) return;
    mkdirSync(this.#path, { recursive: true });
    const partial = join(this.#path, `.partial-${process.pid}`);
    writeFileSync(partial, bytes);
    renameSync(partial, path);
  }

  /** Records the run, then deletes the segments and packs that the index no longer names. */
  finish(publication: Publication): void {
    this.write(STATE_NAME, Buffer.from(JSON.stringify({ format: STATE_FORMAT, ...publication })));
    for (const name of readdirSync(this.#path)) {
      if (OUR_NAMES.test(name) && !this.#inUse.has(name)) rmSync(join(this.#path, name));
    }
  }
}
