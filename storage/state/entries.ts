// The keys and values that storage keeps in the coordinator. docs/formats/repository.md describes each.
import { hash } from "node:crypto";
import type { PageId } from "../../page/id.js";
import { keyNumber } from "../coordinator/coordinator.js";
import type { RepositorySettings } from "./settings.js";

export const KEYS = {
  repository: "repository",
  nodes: "nodes",
  head: "head",
  tags: "tags",
  lifetimes: "lifetimes",
  backup: "backup",
  erasures: "erasure/",
  lastSegment: "last-segment",
  pending: "pending/",
  snapshots: "snapshot/",
  manifests: "manifest/",
  segments: "segment/",
  takedowns: "takedown/",
  ended: "ended/",
  pins: "pin/",
  snapshot: (number: number): string => `snapshot/${keyNumber(number)}`,
  manifest: (number: number): string => `manifest/${keyNumber(number)}`,
  pin: (number: number): string => `pin/${keyNumber(number)}`,
  segment: (number: number): string => `segment/${keyNumber(number)}`,
  marks: (segment: number, snapshot: number): string => `marks/${keyNumber(segment)}/${keyNumber(snapshot)}`,
  endedIn: (snapshot: number, part: number): string => `ended/${keyNumber(snapshot)}/${keyNumber(part)}`,
  takedown: (number: number): string => `takedown/${keyNumber(number)}`,
  erasure: (part: ErasurePart): string => `erasure/${part}`,
  verdict: (url: string): string => `verdict/${hash("sha256", url).slice(0, 32)}`,
} as const;

export const REPOSITORY_FORMAT = 1;

export interface RepositoryInfo {
  format: number;
  id: string;
  settings: RepositorySettings;
}

export type NodeRole = "read" | "update";

export interface NodeEntry {
  name: string;
  /** A directory, relative to the repository's if inside it, or an s3:// prefix. */
  location: string;
  role: NodeRole;
  /** It takes no new files. */
  draining?: boolean;
}

/** Rewritten whenever a snapshot is published or dropped, so that its version tells readers to look again. */
export interface Head {
  snapshot: number;
  takedowns: number;
}

/** A file in the segment format. */
export interface StoredFile {
  node: string;
  name: string;
  bytes: number;
  records: number;
  /** The length of one copy of its directory. */
  directoryBytes: number;
  /** Takedowns are numbered. The file is known to hold no headers or bodies of those up to this number. */
  scrubbed: number;
}

/** A file on an update node that no commit has taken yet. */
export interface PendingFile extends StoredFile {
  /** It holds only revisits whose originals have not arrived. */
  waiting?: boolean;
}

/** A file on a read node. Draining or scrubbing replaces the file, but every record keeps its ordinal. */
export interface SegmentInfo extends StoredFile {
  /** The nodes that compaction laid it out for; absent until it is compacted. */
  compactedFor?: string;
}

/** The ids in a segment of a hash node. */
export interface IdRange {
  first: PageId;
  last: PageId;
  /** A bit for each of the 256 slots that it has an id from. */
  slots: Uint8Array;
}

/** A segment as one snapshot sees it. A snapshot's manifest is a list of these. */
export interface ManifestEntry {
  segment: number;
  /** The snapshot that last changed its marks. */
  marksAt: number;
  /** The snapshot that wrote it. */
  writtenAt: number;
  records: number;
  bytes: number;
  pages: number;
  captures: number;
  range?: IdRange;
}

export type SnapshotReason = "commit" | "increment" | "compact" | "expunge" | "remove" | "repair";

export interface SnapshotEntry {
  number: number;
  createdAt: number;
  reason: SnapshotReason;
  pages: number;
  captures: number;
}

export type Takedown = { url: string } | { site: string };

export type ErasurePart = "pages" | "index";

/** How the last attempt to erase taken-down pages from one part of the repository ended. */
export interface Erasure {
  /** How many takedowns there were. */
  takedowns: number;
  failed: boolean;
}

export interface Lifetimes {
  /** Null is for ever. */
  defaultMs: number | null;
  /** The last matching pattern wins. */
  sites: { site: string; lifetimeMs: number | null }[];
}
