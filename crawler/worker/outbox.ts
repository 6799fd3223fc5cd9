import { LRUCache } from "lru-cache";
import { hostOf } from "../../page/url.js";
import type { Link } from "../frontier/entry.js";
import { mergePriority, type Ordering } from "../frontier/ordering.js";

const MAX_HOST_LENGTH = 254;
const REMEMBERED_CHARACTERS = 8 * 2 ** 20;

/** Collects links for other sites until the next checkpoint, and drops those that would tell nothing new. */
export class Outbox {
  #links = new Map<string, Link>();
  /** The best that was said of each URL lately. Most links to other sites repeat on every page. */
  readonly #sent = new LRUCache<string, { depth: number; priority: number }>({
    maxSize: REMEMBERED_CHARACTERS,
    sizeCalculation: (_, url) => url.length + 100,
  });

  constructor(private readonly ordering: Ordering) {}

  get size(): number {
    return this.#links.size;
  }

  add(link: Link): void {
    const { url, priority = Number.NEGATIVE_INFINITY } = link;
    const plain = !link.seed && !link.listing && link.listedAt === undefined;
    const depth = link.nofollow ? Number.POSITIVE_INFINITY : link.depth;
    const sent = this.#sent.get(url);
    const addsUp = this.ordering.merge !== undefined && !link.nofollow;
    if (sent !== undefined && plain && !addsUp && sent.depth <= depth && sent.priority >= priority) return;
    if (hostOf(url).length > MAX_HOST_LENGTH) return;
    this.#sent.set(url, { depth: Math.min(depth, sent?.depth ?? depth), priority });
    const waiting = this.#links.get(url);
    this.#links.set(url, waiting === undefined ? link : this.#merge(waiting, link));
  }

  take(): Link[] {
    const links = [...this.#links.values()];
    this.#links = new Map();
    return links;
  }

  #merge(a: Link, b: Link): Link {
    if (a.nofollow || b.nofollow) return a.nofollow ? b : a;
    const both = a.priority !== undefined && b.priority !== undefined;
    return {
      ...(b.depth < a.depth ? b : a),
      priority: both
        ? mergePriority(this.ordering, a.priority ?? 0, b.priority ?? 0)
        : (a.priority ?? b.priority),
      seed: a.seed || b.seed,
      listing: a.listing || b.listing,
      listedAt: b.listedAt ?? a.listedAt,
    };
  }
}
