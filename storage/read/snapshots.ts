import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { errorCode, quote, usageError, WebBaseError } from "../../runtime/errors.js";
import { type Coordinator, update } from "../coordinator/coordinator.js";
import { acquireLock, liveHolders } from "../coordinator/lock.js";
import { KEYS, type ManifestEntry, type SnapshotEntry } from "../state/entries.js";
import type { HeadWatcher } from "../state/head.js";
import type { RepositorySettings } from "../state/settings.js";
import { type Catalog, createLocator } from "./catalog.js";
import { Snapshot, type SnapshotSources, unknownSnapshot } from "./snapshot.js";

const EMPTY: SnapshotEntry = { number: 0, createdAt: 0, reason: "commit", pages: 0, captures: 0 };
const TAG = /^(?!\d+$)[\p{L}\p{N}][\p{L}\p{N}._:+/-]{0,99}$/u;
const HOLD_LOCKS = "hold/";
/**
 * A pin is written for this share of its length more than is needed, so that a stream seldom has to write it
 * again.
 */
const PIN_SLACK = 0.001;

export type Tags = [tag: string, snapshot: number][];

export interface SnapshotSummary extends SnapshotEntry {
  tags: string[];
  /** Until when a stream's pin keeps it. */
  pinnedUntil: number | undefined;
  /** A running process is reading it. */
  held: boolean;
}

function unlessReadOnly(error: unknown): undefined {
  if (errorCode(error) !== "read_only") throw error;
}

/**
 * Opens snapshots by name, and keeps them from being dropped. A process that may not write can keep none: its
 * pins and holds only check that the snapshot exists, and its reads throw `unknown_snapshot` after a drop.
 */
export class Snapshots {
  readonly #open = new LRUCache<number, Snapshot>({ max: 16 });
  readonly head: HeadWatcher;
  readonly #coordinator: Coordinator;

  constructor(
    private readonly settings: RepositorySettings,
    private readonly catalog: Catalog,
    private readonly sources: SnapshotSources,
  ) {
    this.head = sources.head;
    this.#coordinator = sources.head.coordinator;
  }

  /** By number or tag; without a name the newest, which before the first commit is the empty snapshot 0. */
  async open(name?: number | string): Promise<Snapshot> {
    for (;;) {
      const { head } = await this.head.now();
      const number = name === undefined ? head.snapshot : await this.#numberOf(name);
      const snapshot = (number === head.snapshot && this.#open.get(number)) || (await this.#load(number));
      if (snapshot !== undefined) return snapshot;
      if (name !== undefined || (await this.head.now()).head.snapshot === number)
        throw unknownSnapshot(name ?? number);
    }
  }

  async list(): Promise<SnapshotSummary[]> {
    const coordinator = this.#coordinator;
    const [tags, now] = [await this.#tags(), await coordinator.now()];
    const pins = new Map((await coordinator.list<number>(KEYS.pins)).map(({ key, value }) => [key, value]));
    const held = new Set(
      [...(await liveHolders(coordinator, HOLD_LOCKS)).keys()].map((name) => Number(name.split("/")[1])),
    );
    return (await coordinator.list<SnapshotEntry>(KEYS.snapshots)).map(({ value: info }) => {
      const until = pins.get(KEYS.pin(info.number)) ?? 0;
      return {
        ...info,
        tags: tags.filter(([, number]) => number === info.number).map(([tag]) => tag),
        pinnedUntil: until > now ? until : undefined,
        held: held.has(info.number),
      };
    });
  }

  /** Keeps the snapshot for the repository's pin time from now. Cheap to call often. */
  async pin(number: number): Promise<void> {
    const { pinMs } = this.settings;
    const coordinator = this.#coordinator;
    const until = (await coordinator.now()) + pinMs;
    const pinned = await coordinator.get<number>(KEYS.pin(number));
    if (pinned !== undefined && pinned.value >= until) return;
    await this.#extendPin(number, until + Math.ceil(pinMs * PIN_SLACK)).catch(unlessReadOnly);
  }

  /** Keeps the snapshot until `release`, or until this process ends. */
  async hold(number: number): Promise<{ release(): Promise<void> }> {
    const name = `${HOLD_LOCKS}${number}/${randomUUID()}`;
    const lock = await acquireLock(this.#coordinator, name, "a reader").catch(unlessReadOnly);
    if (lock === undefined) {
      await this.open(number);
      return { release: async () => {} };
    }
    try {
      await this.#extendPin(number, 0);
    } catch (error) {
      await lock.release();
      throw error;
    }
    return { release: lock.release };
  }

  /** The newest snapshot, held. */
  async holdNewest(): Promise<{ snapshot: Snapshot; release(): Promise<void> }> {
    for (;;) {
      const snapshot = await this.open();
      try {
        return { snapshot, ...(await this.hold(snapshot.number)) };
      } catch (error) {
        if (errorCode(error) !== "unknown_snapshot") throw error;
      }
    }
  }

  /** Names a snapshot, which keeps it. A tag never moves, so that a citation stays true. */
  async tag(number: number, tag: string): Promise<void> {
    if (!TAG.test(tag)) {
      throw usageError(
        "invalid_tag",
        `${quote(tag)} is not a tag; use up to 100 letters, digits and ._:+/- and not digits alone`,
      );
    }
    if (number === 0) throw unknownSnapshot(0);
    const hold = await this.hold(number);
    await update<Tags>(this.#coordinator, KEYS.tags, (tags = []) => {
      const taken = tags.find(([name]) => name === tag)?.[1];
      if (taken === undefined) return [...tags, [tag, number]];
      if (taken === number) return tags;
      throw usageError("tag_in_use", `${quote(tag)} already names snapshot ${taken}; untag it first`);
    }).finally(hold.release);
  }

  async untag(tag: string): Promise<void> {
    await update<Tags>(this.#coordinator, KEYS.tags, (tags = []) => {
      if (tags.some(([name]) => name === tag)) return tags.filter(([name]) => name !== tag);
      const message = `there is no tag ${quote(tag)}; webbase snapshots lists them`;
      throw new WebBaseError("not-found", "unknown_tag", message);
    });
  }

  /** Always writes the pin: a drop expects the pin's version, and so fails if a reader came meanwhile. */
  async #extendPin(number: number, until: number): Promise<void> {
    const coordinator = this.#coordinator;
    while (number !== 0) {
      const info = await coordinator.get(KEYS.snapshot(number));
      if (info === undefined) throw unknownSnapshot(number);
      const pin = await coordinator.get<number>(KEYS.pin(number));
      const expect = { [info.key]: info.version, [KEYS.pin(number)]: pin?.version ?? 0 };
      if (await coordinator.apply({ expect, put: { [KEYS.pin(number)]: Math.max(until, pin?.value ?? 0) } }))
        return;
    }
  }

  async #tags(): Promise<Tags> {
    return (await this.#coordinator.get<Tags>(KEYS.tags))?.value ?? [];
  }

  async #numberOf(name: number | string): Promise<number> {
    if (/^\d{1,10}$/.test(String(name))) return Number(name);
    const number = (await this.#tags()).find(([tag]) => tag === name)?.[1];
    if (number === undefined) throw unknownSnapshot(name);
    return number;
  }

  async #load(number: number): Promise<Snapshot | undefined> {
    const coordinator = this.#coordinator;
    const info = number === 0 ? EMPTY : (await coordinator.get<SnapshotEntry>(KEYS.snapshot(number)))?.value;
    if (info === undefined) return undefined;
    if (this.#open.has(number)) return this.#open.get(number);
    const manifest =
      number === 0 ? [] : (await coordinator.get<ManifestEntry[]>(KEYS.manifest(number)))?.value;
    if (manifest === undefined) return undefined;
    const locate = createLocator(this.settings.organization, this.catalog, manifest);
    const snapshot = new Snapshot(info, manifest, locate, this.sources);
    this.#open.set(number, snapshot);
    return snapshot;
  }
}
