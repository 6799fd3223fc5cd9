import type { CrawlDb } from "./crawl-db.js";

const KEY_BYTES = 12;

/** Mercator's content-seen test, over the crawl database and what one site has not saved to it yet. */
export class ContentSeen {
  /** Digests that the crawl database may not have, each with its first URL. */
  #recent = new Map<string, string>();
  #unsaved: [string, string][] = [];

  constructor(private readonly db: CrawlDb) {}

  /** The other URL that first had this body, if one did. */
  originalOf(digest: Uint8Array, url: string): string | undefined {
    const key = Buffer.from(digest.buffer, digest.byteOffset, KEY_BYTES).toString("base64");
    const first = this.#recent.get(key) ?? this.db.firstWithContent(key);
    if (first !== undefined) return first === url ? undefined : first;
    this.#recent.set(key, url);
    this.#unsaved.push([key, url]);
    return undefined;
  }

  /** The bodies first seen since the last call. */
  changes(): [string, string][] {
    return this.#unsaved.splice(0);
  }

  /** Frees memory. The crawl database must hold all that `changes` has handed out. */
  shrink(): void {
    this.#recent = new Map(this.#unsaved);
  }
}
