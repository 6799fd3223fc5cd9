// Storage's entries in the coordinator. docs/formats/repository.md describes each.
import { hash } from "node:crypto";
import { keyNumber } from "../coordinator/coordinator.js";

export const KEYS = {
  repository: "repository",
  nodes: "nodes",
  head: "head",
  tags: "tags",
  lifetimes: "lifetimes",
  backup: "backup",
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
  verdict: (url: string): string => `verdict/${hash("sha256", url).slice(0, 32)}`,
} as const;
