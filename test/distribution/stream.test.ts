import { hash } from "node:crypto";
import { readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test, vi } from "vitest";
import { startServer } from "#distribution/server/server";
import { compact } from "#storage/maintain/compact";
import { dropSnapshot } from "#storage/maintain/drop-snapshot";
import { remove } from "#storage/maintain/takedown";
import { capture, commitCaptures } from "../support/captures";
import { scratch } from "../support/scratch";
import { collect, served } from "../support/served";
import { corpus, heavyCorpus, LATER, metric, PATIENTLY, pageUrl, sortedUrls, urlsOf } from "./corpus";

const PAGES = corpus(90);

async function takeSome(stream, count) {
  const pages = [];
  for await (const page of stream) if (pages.push(page) === count) break;
  return pages;
}

describe.each(["local", "remote"])("a %s stream", (side) => {
  test("gives every page once, byte for byte, with the documented digest", async () => {
    const stream = (await served(PAGES))[side].stream();
    const pages = await collect(stream);
    const bodies = (items) => Object.fromEntries(items.map(({ url, body }) => [url, hash("md5", body)]));
    expect(pages).toHaveLength(90);
    expect(bodies(pages)).toEqual(bodies(PAGES));
    const term = (page) =>
      hash("sha256", `${page.url} ${page.fetchedAt.getTime()} ${page.status} ${page.digest}`);
    const sum =
      pages.reduce((total, page) => total + BigInt(`0x${term(page).slice(0, 32)}`), 0n) % 2n ** 128n;
    expect(stream.summary).toEqual({ snapshot: 1, count: 90, digest: sum.toString(16).padStart(32, "0") });
    expect(stream.progress).toMatchObject({ count: 90, total: 90, reconnects: 0 });
  });

  test("applies each filter", async () => {
    const image = capture("https://a.example/i.png", "png", { headers: [["Content-Type", "image/png"]] });
    const gone = capture("https://a.example/gone", "no", { status: 404 });
    const reader = (await served([...PAGES, image, gone]))[side];
    const all = [...PAGES, image];
    const cases = [
      [{ sites: ["*.edu"] }, all.filter(({ url }) => url.includes(".edu"))],
      [{ sites: "A.example,b.example" }, all.filter(({ url }) => !url.includes(".edu"))],
      [{ prefix: "https://b.example/p/1" }, all.filter(({ url }) => url.startsWith("https://b.example/p/1"))],
      [{ prefix: "cs.uni.edu/p/2" }, all.filter(({ url }) => url.startsWith("http://cs.uni.edu/p/2"))],
      [{ types: ["image/*"] }, [image]],
      [{ status: 404 }, [gone]],
      [{ status: "all" }, [...all, gone]],
      [{ from: "2026-01-01T00:10", to: new Date(Date.UTC(2026, 0, 1, 0, 12)) }, PAGES.slice(10, 13)],
      [{ sites: ["nowhere.example"] }, []],
      [{ limit: 0 }, []],
    ];
    for (const [filters, expected] of cases) {
      expect(sortedUrls(await collect(reader.stream(filters))), JSON.stringify(filters)).toEqual(
        sortedUrls(expected),
      );
    }
    const sample = urlsOf(await collect(reader.stream({ sample: 0.3 })));
    expect(sample.length).toBeGreaterThan(10);
    expect(sample.length).toBeLessThan(45);
    expect(urlsOf(await collect(reader.stream({ sample: "0.3" })))).toEqual(sample);
  });

  test("refuses a bad or misspelt option by name", async () => {
    const reader = (await served(PAGES.slice(0, 3)))[side];
    const sites = (count) => Array.from({ length: count }, (_, i) => `s${i}.example`);
    const cases = [
      [{ stes: ["a.example"] }, "unknown_option"],
      [{ partition: "4/4" }, "invalid_option"],
      [{ sample: 0 }, "invalid_option"],
      [{ from: "yesterday" }, "invalid_time"],
      [{ sites: ["a b"] }, "invalid_site"],
      [{ sites: sites(1001) }, "too_many_filters"],
      [{ snapshot: 9 }, "unknown_snapshot"],
      [{ since: 9 }, "invalid_option"],
    ];
    for (const [options, code] of cases)
      await expect(collect(reader.stream(options))).rejects.toMatchObject({ code });
    expect(await collect(reader.stream({ sites: sites(1000) }))).toEqual([]);
  });

  test("splits into partitions whose pages and digests add up", async () => {
    const reader = (await served(PAGES))[side];
    const parts = [0, 1, 2, 3, 4].map((index) => reader.stream({ partition: `${index}/5` }));
    const pages = await Promise.all(parts.map((part) => collect(part)));
    const whole = reader.stream({ order: "url" });
    expect(sortedUrls(pages.flat())).toEqual(urlsOf(await collect(whole)));
    expect(pages.flat().every((page) => page.title() === `Page ${page.url.split("/").pop()}`)).toBe(true);
    const sum = parts.reduce((total, { summary }) => total + BigInt(`0x${summary.digest}`), 0n);
    expect(sum % 2n ** 128n).toBe(BigInt(`0x${whole.summary.digest}`));
  });

  test.each([{}, { order: "time" }, { partition: "1/2" }, { limit: 40 }])(
    "resumes %j on the other kind of reader, across a commit and a compaction",
    async (filters) => {
      const setup = await served(PAGES);
      const whole = setup[side].stream(filters);
      const expected = urlsOf(await collect(whole));
      const first = setup[side].stream(filters);
      const head = await takeSome(first, 17);
      await commitCaptures(setup.store, [capture(pageUrl(1), "new", LATER), capture(pageUrl(500), "new")]);
      await compact(setup.store);
      const rest = setup[side === "local" ? "remote" : "local"].stream({ ...filters, cursor: first.cursor });
      expect(urlsOf([...head, ...(await collect(rest))])).toEqual(expected);
      expect(rest.summary).toEqual(whole.summary);
      expect(await collect(setup[side].stream({ ...filters, cursor: rest.cursor }))).toEqual([]);
    },
  );

  test("refuses a cursor that is altered, foreign or expired", async () => {
    const [setup, other] = [await served(PAGES), await served(PAGES.slice(0, 3))];
    const stream = setup[side].stream();
    await takeSome(stream, 5);
    const { cursor } = stream;
    const codeOf = (reader, options) => collect(reader.stream(options)).catch(({ code }) => code);
    for (const at of [0, 2, 10, 31, 36, 50, cursor.length - 1]) {
      const altered = cursor.slice(0, at) + (cursor[at] === "2" ? "3" : "2") + cursor.slice(at + 1);
      expect(await codeOf(setup[side], { cursor: altered })).toBe("cursor_invalid");
    }
    expect(await codeOf(setup[side], { cursor: "" })).toBe("cursor_invalid");
    expect(await codeOf(other[side], { cursor })).toBe("cursor_wrong_repository");
    expect(await codeOf(setup[side], { cursor, sites: ["a.example"] })).toBe("cursor_wrong_request");
    await commitCaptures(setup.store, [capture(pageUrl(500), "new")]);
    expect(await codeOf(setup[side], { cursor, snapshot: 2 })).toBe("cursor_wrong_request");
    await dropSnapshot(setup.store, 1, { force: true });
    expect(await codeOf(setup[side], { cursor })).toBe("cursor_expired");
  });

  test("pins its snapshot, unless it is a one-off, which only holds it", async () => {
    const { store, [side]: reader } = await served(PAGES);
    const kept = async () => (await store.snapshots.list())[0];
    for await (const _ of reader.stream({ resumable: false })) {
      expect(await kept()).toMatchObject({ held: true, pinnedUntil: undefined });
      break;
    }
    await vi.waitFor(async () => expect((await kept()).held).toBe(false), PATIENTLY);
    await takeSome(reader.stream(), 1);
    expect((await kept()).pinnedUntil).toBeGreaterThan(Date.now());
  });

  test.each([true, false])(
    "drops a page that is taken down while it runs (resumable: %s)",
    async (resumable) => {
      const { store, [side]: reader } = await served(corpus(30, 10));
      const order = urlsOf(await collect(reader.stream({ resumable })));
      const stream = reader.stream({ resumable });
      const seen = [];
      for await (const { url } of stream) {
        if (seen.push(url) !== 2) continue;
        await remove(store, { url: order[2] });
        await compact(store);
        await sleep(200);
      }
      expect(seen).toEqual(order.toSpliced(2, 1));
      const afterwards = reader.stream();
      await collect(afterwards);
      expect(stream.summary).toEqual({ ...afterwards.summary, snapshot: 1 });
    },
  );

  test("follows commits, tells of removals, and resumes", async () => {
    const { store, [side]: reader } = await served(PAGES.slice(0, 6));
    const events = [];
    const follow = (cursor) => {
      const abort = new AbortController();
      const onRemoved = (url) => events.push(`-${url}`);
      const stream = reader.stream({
        sites: "a.example",
        follow: true,
        cursor,
        signal: abort.signal,
        onRemoved,
      });
      const ended = collect(stream, ({ url }) => events.push(url)).catch((error) => error.name);
      return async (snapshot) => {
        await vi.waitFor(() => expect(stream.summary?.snapshot).toBe(snapshot), PATIENTLY);
        abort.abort();
        expect(await ended).toBe("AbortError");
        return stream.cursor;
      };
    };
    const stopAt = follow();
    await vi.waitFor(() => expect(events).toHaveLength(2), PATIENTLY);
    const ended = [3, 4].map((i) => capture(pageUrl(i), "", { ...LATER, status: 404 }));
    await commitCaptures(store, [
      capture(pageUrl(0), "changed", LATER),
      capture(pageUrl(7), "elsewhere"),
      ...ended,
    ]);
    const cursor = await stopAt(2);
    await commitCaptures(store, [
      capture(pageUrl(9), "new"),
      capture(pageUrl(0), "changed", { fetchedAt: Date.now() }),
    ]);
    await compact(store);
    await follow(cursor)((await store.snapshot()).number);
    expect(events).toEqual([pageUrl(0), pageUrl(3), `-${pageUrl(3)}`, pageUrl(0), pageUrl(9)]);

    const removed = [];
    const changes = await collect(reader.stream({ since: 1, onRemoved: (url) => removed.push(url) }));
    expect(sortedUrls(changes)).toEqual([0, 7, 9].map(pageUrl).sort());
    expect(removed.sort()).toEqual([3, 4].map(pageUrl).sort());
  });

  test("stops at once when aborted or closed", async () => {
    const reader = (await served(PAGES))[side];
    const abort = new AbortController();
    const stream = reader.stream({ signal: abort.signal });
    await expect(collect(stream, () => abort.abort(new Error("enough")))).rejects.toThrow("enough");
    expect(stream.progress.count).toBe(1);
    const idle = reader.stream({ follow: true });
    const ended = collect(idle).catch(({ code }) => code);
    await vi.waitFor(() => expect(idle.summary).toBeDefined(), PATIENTLY);
    await reader.close();
    expect(await ended).toBe("closed");
  });

  test("fails by name on a damaged block or a missing node", async () => {
    const nodes = [join(scratch(), "n")];
    const damaged = await served(heavyCorpus(12), {}, { nodes });
    const files = readdirSync(nodes[0], { recursive: true, withFileTypes: true }).filter((entry) =>
      entry.isFile(),
    );
    const [path] = files
      .map((file) => join(file.parentPath, file.name))
      .filter((each) => readFileSync(each).length > 1e5);
    const bytes = readFileSync(path);
    bytes[bytes.length >> 1] ^= 1;
    writeFileSync(path, bytes);
    await expect(collect(damaged[side].stream())).rejects.toMatchObject({ code: "damaged_block" });

    const node = join(scratch(), "n");
    const missing = await served(PAGES, {}, { nodes: [node] });
    renameSync(node, `${node}.away`);
    await expect(collect(missing[side].stream())).rejects.toThrow(node);
  });
});

test("a stream moves only what was asked for", async () => {
  const { remote, url, store } = await served(heavyCorpus(48));
  const bytesOf = async (options) => {
    const before = await metric(url, "streamed_bytes_total");
    const pages = await collect(remote.stream(options));
    return { pages, bytes: (await metric(url, "streamed_bytes_total")) - before };
  };
  const reads = store.counters.blockReads;
  expect((await bytesOf({ sites: "b.example" })).pages).toHaveLength(16);
  expect(store.counters.blockReads - reads).toBe(4);
  const records = await bytesOf({ bodies: false });
  expect(records.bytes).toBeLessThan(10_000);
  expect(() => records.pages[0].body).toThrow("without its body");
  expect(records.pages.map(({ size }) => size)).toEqual(Array(48).fill(65_536));
});

test("a block of which little is wanted is repacked", async () => {
  const pages = heavyCorpus(6).flatMap(({ body }, i) =>
    [0, 1, 2, 3, 4, 5, 6, 7].map((j) =>
      capture(`https://a.example/${j}/${i}`, body.subarray(8192 * j, 8192 * (j + 1))),
    ),
  );
  const { remote } = await served(pages);
  const stream = remote.stream({ prefix: "https://a.example/3/1" });
  expect(await collect(stream, ({ body }) => hash("md5", body))).toEqual([hash("md5", pages[11].body)]);
  expect(stream.progress.bytes).toBeLessThan(9000);
});

test("a new stream waits for a server that has answered an earlier one", async () => {
  const { local, remote, server, url } = await served(PAGES);
  await collect(remote.stream());
  await server.close();
  const again = sleep(2000).then(() => startServer(local, { port: Number(new URL(url).port) }));
  const pages = await collect(remote.stream()).finally(async () => (await again).close());
  expect(pages.length).toBe(PAGES.length);
});
