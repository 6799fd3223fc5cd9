// What a repository says of itself, the same in this process and through a server.

export interface SiteInfo {
  site: string;
  pages: number;
  captures: number;
  /** The sum of the pages' body sizes. */
  bytes: number;
}

export interface SnapshotInfo {
  number: number;
  createdAt: string;
  reason: string;
  pages: number;
  captures: number;
  tags: string[];
  pinnedUntil: string | null;
}

export interface NodeInfo {
  name: string;
  role: "read" | "update";
  location: string;
  state: "up" | "draining" | "down";
  files: number;
  bytes: number;
  /** Null for a node that is down, or has no such limit. */
  freeBytes: number | null;
  pages: number;
  /** The share of its bytes that the snapshot does not need. */
  fragmentation: number;
}

export interface Status {
  snapshot: number;
  pages: number;
  captures: number;
  sites: number;
  /** Page files, those of older snapshots and pending ones included, and the catalog. */
  storedBytes: number;
  indexBytes: number;
  /** Stored, but in no snapshot until the next commit. */
  pendingCaptures: number;
}
