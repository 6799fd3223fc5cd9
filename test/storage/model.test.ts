// The store against a Map, in each configuration of Table 6 of the WebBase repository paper.
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { NO_BODY, reviseCapture } from "#page/capture";
import { check } from "#storage/maintain/check";
import { compact } from "#storage/maintain/compact";
import { drainNode } from "#storage/maintain/drain-node";
import { expunge } from "#storage/maintain/expunge";
import { addNode } from "#storage/maintain/manage-nodes";
import { remove } from "#storage/maintain/takedown";
import { removedSince } from "#storage/read/changes";
import { Store } from "#storage/store";
import { capture } from "../support/captures.js";
import { scratch } from "../support/scratch.js";
import { collect, fed, pagesOf } from "../support/stores.js";

const CONFIGURATIONS = {
  "Incr[hash, log]": { update: "incremental" },
  "Incr[uniform, log]": { update: "incremental", distribution: "uniform" },
  "Incr[hash, hash]": { update: "incremental", organization: "hash", updateOrganization: "hash" },
  "Batch[U(hash, log), R(hash, log)]": {},
  "Batch[U(hash, log), R(hash, hash)]": { organization: "hash" },
  "Batch[U(hash, hash), R(hash, hash)]": { organization: "hash", updateOrganization: "hash" },
  "Batch[U(hash, hashed-log), R(hash, hash)]": { organization: "hash", updateOrganization: "hashed-log" },
};
const LIFETIME_MS = 40_000;
const URLS = ["a", "b", "c"].flatMap((site) =>
  [1, 2, 3, 4, 5, 6].map((page) => `http://${site}.test/${page}`),
);

/** Some bodies are large, so that blocks fill up and are adopted. */
const bodyOf = (url, version) => `${url} version ${version} `.repeat(version === 2 ? 4000 : version);
const summarize = ({ url, status, body }) => `${url} ${status} ${body.length} ${body.slice(0, 30)}`;

/** What the repository should hold, by the plainest reading of the rules. */
class Model {
  histories = new Map();
  pending = [];
  removed = new Set();

  commit() {
    for (const each of this.pending.splice(0)) {
      if (this.removed.has(each.url)) continue;
      this.histories.set(
        each.url,
        [...(this.histories.get(each.url) ?? []), each].sort((a, b) => a.fetchedAt - b.fetchedAt),
      );
    }
  }

  current(url) {
    const history = this.histories.get(url) ?? [];
    return history.findLast(({ status }) => status !== 503) ?? history.at(-1);
  }

  pages() {
    const current = URLS.map((url) => this.current(url)).filter((each) => each?.status === 200);
    return Object.fromEntries(current.map(({ url, body }) => [url, body]));
  }

  expunge(now) {
    for (const [url, history] of this.histories) {
      const lastGood = history.findLast(({ status }) => status === 200);
      if (this.current(url).status === 404 && lastGood?.fetchedAt + LIFETIME_MS <= now)
        this.histories.delete(url);
    }
  }
}

class World {
  model = new Model();
  clock = 1_000_000;
  streams = [];
  /** The pages as a follower knows them, from changes alone. */
  follower = { snapshot: 0, pages: {} };
  nodeCount = 0;

  async start(settings) {
    this.directory = scratch();
    const updateNodes = settings.update === "incremental" ? [] : [this.newNode(), this.newNode()];
    this.store = await Store.create(this.directory, {
      ...settings,
      nodes: [this.newNode(), this.newNode()],
      updateNodes,
      lifetimeMs: LIFETIME_MS,
    });
  }

  newNode() {
    return join(this.directory, `disk${this.nodeCount++}`);
  }

  async add(fetches) {
    const ingest = this.store.ingest();
    for (const { url, version, status, late, asRevisit } of fetches) {
      this.clock += 1001;
      // Without history, what a late arrival competes with may be gone, and the model does not follow that.
      const fetchedAt = this.clock - (late && this.store.settings.history === "all" ? 20_000 : 0);
      const fetch = { url, status, fetchedAt, body: status === 200 ? bodyOf(url, version) : "error" };
      const full = capture(url, fetch.body, { status, fetchedAt });
      const known = this.model.pending.some((each) => each.url === url && each.body === fetch.body);
      ingest.add(asRevisit && known ? reviseCapture(full, { revisitOf: url, body: NO_BODY }) : full);
      this.model.pending.push(fetch);
    }
    await ingest.flush();
  }

  async commit() {
    await this.store.commit({ increment: this.store.settings.update === "incremental" });
    this.model.commit();
  }

  async addAndCommit(fetches) {
    await this.add(fetches);
    await this.commit();
  }

  async expunge(laterMs) {
    await expunge(this.store, { now: this.clock + laterMs });
    this.model.expunge(this.clock + laterMs);
  }

  async remove(url, wholeSite) {
    await remove(this.store, wholeSite ? { site: new URL(url).host } : { url });
    for (const each of wholeSite ? URLS.filter((other) => other[7] === url[7]) : [url]) {
      this.model.removed.add(each);
      this.model.histories.delete(each);
    }
  }

  async compact() {
    await compact(this.store);
  }

  async reopen() {
    await this.store.close();
    this.store = await Store.open(this.directory);
  }

  async swapNode() {
    await addNode(this.store, this.newNode());
    await drainNode(this.store, this.store.nodes.accepting("read")[0]);
  }

  async stream(order, count) {
    const { number } = await this.store.snapshot();
    await this.store.snapshots.pin(number);
    this.streams.push({ number, order, start: 0, left: this.model.pages() });
    await this.resume(this.streams.length - 1, count);
  }

  async resume(which, limit) {
    const stream = this.streams[which % this.streams.length];
    if (stream === undefined) return;
    const snapshot = await this.store.snapshot(stream.number);
    for (const { url, body, position } of await fed(
      snapshot,
      { order: stream.order, limit },
      { start: stream.start },
    )) {
      expect(this.model.removed.has(url)).toBe(false);
      expect(body.toString() === stream.left[url], url).toBe(true);
      delete stream.left[url];
      stream.start = position;
    }
  }

  async follow() {
    const snapshot = await this.store.snapshot();
    const { snapshot: since, pages } = this.follower;
    for (const url of await collect(removedSince(snapshot, since))) delete pages[url];
    this.follower = {
      snapshot: snapshot.number,
      pages: { ...pages, ...(await pagesOf(snapshot, { since })) },
    };
    expect(this.follower.pages).toEqual(this.model.pages());
  }

  async verify() {
    const snapshot = await this.store.snapshot();
    const pages = this.model.pages();
    expect(await pagesOf(snapshot)).toEqual(pages);
    expect(snapshot.pages).toBe(Object.keys(pages).length);
    for (const url of URLS) expect((await snapshot.get(url))?.body.toString() === pages[url], url).toBe(true);
    if (this.store.settings.history === "latest") return;
    const describe = (captures) => captures.map((each) => `${each.fetchedAt} ${summarize(each)}`).sort();
    const all = await fed(snapshot, { allCaptures: true, status: "all" });
    expect(describe(all)).toEqual(describe([...this.model.histories.values()].flat()));
  }

  async finish() {
    await this.follow();
    for (const [which, { left }] of this.streams.entries()) {
      await this.resume(which, undefined);
      expect(Object.keys(left).filter((url) => !this.model.removed.has(url))).toEqual([]);
    }
    expect((await check(this.store)).problems).toEqual([]);
  }
}

const url = fc.constantFrom(...URLS);
const fetches = fc.array(
  fc.record({
    url,
    version: fc.integer({ min: 0, max: 2 }),
    status: fc.constantFrom(200, 200, 200, 200, 404, 503),
    late: fc.constantFrom(false, false, true),
    asRevisit: fc.boolean(),
  }),
  { minLength: 1, maxLength: 25, size: "max" },
);
const step = (weight, name, ...args) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...args) });
const steps = fc.array(
  fc.oneof(
    step(8, "addAndCommit", fetches),
    step(2, "add", fetches),
    step(1, "commit"),
    step(2, "expunge", fc.constantFrom(0, LIFETIME_MS)),
    step(2, "remove", url, fc.constantFrom(false, false, false, false, true)),
    step(3, "compact"),
    step(2, "reopen"),
    step(1, "swapNode"),
    step(3, "stream", fc.constantFrom("stored", "url", "time"), fc.integer({ min: 1, max: 5 })),
    step(3, "resume", fc.nat(9), fc.integer({ min: 1, max: 5 })),
    step(2, "follow"),
  ),
  { minLength: 1, maxLength: 40, size: "max" },
);

test.each(Object.entries(CONFIGURATIONS))("%s behaves as a Map", async (name, settings) => {
  const property = fc.asyncProperty(
    fc.constantFrom("all", "all", "latest"),
    steps,
    async (history, sequence) => {
      const world = new World();
      await world.start({ ...settings, history });
      try {
        for (const [action, ...args] of sequence) {
          await world[action](...args);
          await world.verify();
        }
        await world.finish();
      } finally {
        await world.store.close();
      }
    },
  );
  const seed = fc.readConfigureGlobal().seed * 100 + Object.keys(CONFIGURATIONS).indexOf(name);
  await fc.assert(property, {
    seed,
    interruptAfterTimeLimit: 100_000,
    markInterruptAsFailure: true,
    endOnFailure: !process.env.SHRINK,
    numRuns: Number(process.env.RUNS ?? 6),
  });
});
