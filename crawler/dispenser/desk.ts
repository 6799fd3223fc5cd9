import type { Lease, News } from "./dispenser.js";

function noNews(): News {
  return { leases: [], mail: [], recalls: [] };
}

/** What the dispenser keeps for one worker: the sites that it holds, and the news that it has not heard. */
export class Desk {
  /** Oldest first. */
  readonly held = new Map<string, { since: number; queued: number; recalled: boolean; region?: string }>();
  #draft = noNews();
  readonly #published: News[] = [];
  #listener: (() => void) | undefined;
  #closed = false;

  lease(lease: Lease, now: number): void {
    this.held.set(lease.site, { since: now, queued: 0, recalled: false, region: lease.rules.region });
    this.#draft.leases.push(lease);
  }

  announceMail(site: string): void {
    this.#draft.mail.push(site);
  }

  recall(site: string): void {
    const holding = this.held.get(site);
    if (holding === undefined || holding.recalled) return;
    holding.recalled = true;
    this.#draft.recalls.push(site);
  }

  /** Lets the worker hear what was drafted. Call it once the ledger shows what the news speaks of. */
  publish(): void {
    const news = this.takeDraft();
    if (news === undefined) return;
    this.#published.push(news);
    this.#listener?.();
  }

  /** What was drafted since the last call, if anything. */
  takeDraft(): News | undefined {
    const news = this.#draft;
    this.#draft = noNews();
    return news.leases.length + news.mail.length + news.recalls.length === 0 ? undefined : news;
  }

  close(): void {
    this.#closed = true;
    this.#listener?.();
  }

  async next(): Promise<News | undefined> {
    while (!this.#closed && this.#published.length === 0) {
      await new Promise<void>((resolve) => {
        this.#listener = resolve;
      });
    }
    return this.#closed ? undefined : this.#published.shift();
  }
}
