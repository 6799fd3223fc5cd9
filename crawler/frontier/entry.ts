import type { Header } from "../../page/headers.js";
import type { Outcome } from "../outcome.js";

/** A URL on its way to a frontier. */
export interface Link {
  url: string;
  /** Links followed from a seed. */
  depth: number;
  /** The ordering's score for this sighting. Absent when the link only reports a shorter path. */
  priority?: number;
  /** The page or listing that it was found in. */
  via?: string;
  /** Redirects since the last real link; for a listing, how deeply it is nested too. */
  hops?: number;
  /** A seed, or where a seed redirects to. */
  seed?: boolean;
  /** A sitemap or a feed. */
  listing?: boolean;
  nofollow?: boolean;
  /** It was found on a page that is a copy of another. */
  viaCopy?: boolean;
  /** When a listing says that it last changed. */
  listedAt?: number;
  /** Fetch it although it has been fetched before. */
  revisit?: boolean;
}

/** What visits have shown of how a page changes. */
export interface History {
  checkedAt: number;
  /** Revisits, how many of them found a change, and the time that they span. */
  checks: number;
  changes: number;
  observedMs: number;
  /** What the listing said at the last check. */
  listedAt: number | undefined;
}

/** A pack, and the pages that it is said to hold. Sizes are in bytes. */
export interface PackOffer {
  url: string;
  size: number;
  pages: [url: string, size: number][];
}

/** All that the crawler knows of one URL: its place in the queue, and its line in the outcome log. */
export interface Entry {
  readonly url: string;
  depth: number;
  hops: number;
  via: string | undefined;
  seed: boolean;
  listing: boolean;
  /** No link that may be followed has been seen. */
  nofollow: boolean;
  viaCopy: boolean;
  listedAt: number | undefined;

  queued: boolean;
  /** The highest goes first, and among equals the lowest `sequence`. */
  priority: number;
  sequence: number;
  /** Failed requests since it was queued, and when the next may be made. */
  attempts: number;
  notBefore: number;
  /** The recrawl round that queued it, or 0. */
  round: number;
  /** It waits to be checked for a change, not for its first fetch. */
  revisit: boolean;

  outcome: Outcome | undefined;
  detail: string | undefined;
  status: number | undefined;
  /** When the outcome was settled. */
  at: number;
  /**
   * Where it leads, with depths relative to its own. Kept only under a depth limit, to pass a shorter
   * path on without a second fetch.
   */
  links: Link[] | undefined;
  history: History | undefined;
  /** For a listing, which storage does not keep: the headers that ask whether it has changed. */
  validators: Header[] | undefined;
  /** A listing's pack, until it has been considered. */
  pack: PackOffer | undefined;
}

export function createEntry(link: Link): Entry {
  return {
    url: link.url,
    depth: link.depth,
    hops: link.hops ?? 0,
    via: link.via,
    seed: link.seed ?? false,
    listing: link.listing ?? false,
    nofollow: link.nofollow ?? false,
    viaCopy: link.viaCopy ?? false,
    listedAt: link.listedAt,
    queued: false,
    priority: link.priority ?? 0,
    sequence: 0,
    attempts: 0,
    notBefore: 0,
    round: 0,
    revisit: false,
    outcome: undefined,
    detail: undefined,
    status: undefined,
    at: 0,
    links: undefined,
    history: undefined,
    validators: undefined,
    pack: undefined,
  };
}
