// The limits that only a large corpus reaches. They share one: 100,000 pages under /a/, and as many under /b/.
import { afterAll, beforeAll, expect } from "vitest";
import { createRepository } from "#ops/library/repository";
import { capture } from "../support/captures";
import { scratch } from "../support/scratch";
import { limit } from "./support/limit";

const SITE = "http://a.test";
const HALF = 100_000;
const FIRST_FETCH = Date.UTC(2026, 0, 1);

function pageNumber(number) {
  const url = `${SITE}/${number < HALF ? "a" : "b"}/${number}`;
  return capture(url, number < 1000 ? "all few" : "all", { fetchedAt: FIRST_FETCH + 1000 * number });
}

const repository = await createRepository(scratch());
const server = await repository.serve({ port: 0 });

beforeAll(async () => {
  const ingest = repository.store.ingest();
  for (let number = 0; number < 2 * HALF; number++) ingest.add(pageNumber(number));
  await ingest.flush();
  await repository.commit();
});

afterAll(async () => {
  await server.close();
  await repository.close();
});

const search = (query, options = {}) => repository.search(query, { snippets: false, ...options });

limit("Hits in one answer; hits skipped by `offset`", {
  under: async () => expect((await search("all", { limit: 1000, offset: 100_000 })).hits).toHaveLength(1000),
  async over() {
    await expect(search("all", { limit: 1e9 })).rejects.toThrow("to 1000,");
    await expect(search("all", { offset: 1e9 })).rejects.toThrow("to 100000,");
    let streamed = 0;
    for await (const _ of repository.stream({ query: "all", bodies: false })) streamed++;
    expect(streamed).toBe(2 * HALF);
  },
});

limit("Matches counted for `total`", {
  under: async () => expect(await search("few")).toMatchObject({ total: 1000, totalIsLowerBound: false }),
  async over() {
    expect(await search("all")).toMatchObject({ total: 1000, totalIsLowerBound: true });
    expect(await search("all", { offset: 5000 })).toMatchObject({ total: 5010, totalIsLowerBound: true });
  },
});

limit("Pages that a query's filters, prefixes and anchor texts match, summed", {
  // 167 times 200,000 is just under 2^25.
  under: async () => expect((await search("site:a.test ".repeat(167))).hits).toHaveLength(10),
  over: () => expect(search("site:a.test ".repeat(800))).rejects.toThrow("33554432 pages in sum"),
});

limit("Rows of an analysis", {
  under: async () =>
    expect((await repository.analyze("pagerank", { limit: 100_000 })).rows).toHaveLength(100_000),
  over: () => expect(repository.analyze("pagerank", { limit: 1e9 })).rejects.toThrow("to 100000"),
});

/** The URLs under a prefix, by their distance from the last fetch of all. */
async function closest(prefix) {
  const reply = await fetch(
    `${server.url}/cdx?url=${SITE}${prefix}*&sort=closest&closest=2030&output=text&fl=url`,
  );
  const urls = (await reply.text()).trim().split("\n");
  return { count: urls.length, nearest: urls[0], farthest: urls.at(-1) };
}

limit("CDX lines sorted by `closest`", {
  under: async () =>
    expect(await closest("/a/")).toEqual({
      count: HALF,
      nearest: `${SITE}/a/99999`,
      farthest: `${SITE}/a/0`,
    }),
  over: async () =>
    expect(await closest("/")).toEqual({
      count: HALF,
      nearest: `${SITE}/b/199999`,
      farthest: `${SITE}/b/100000`,
    }),
  capMiB: 512,
});

const browse = async (query) =>
  (await fetch(`${server.url}/console/api/browse?${new URLSearchParams(query)}`)).json();

limit("Entries in one listing", {
  async under() {
    const { captures, cursor } = await browse({ prefix: `${SITE}/b/1234` });
    expect([captures.length, cursor]).toEqual([100, undefined]);
  },
  async over() {
    const { captures, cursor } = await browse({ prefix: `${SITE}/b/` });
    const next = await browse({ prefix: `${SITE}/b/`, cursor });
    expect([captures.length, next.captures[0].url]).toEqual([100, `${SITE}/b/100100`]);
  },
});

limit("URLs that one listing counts", {
  async under() {
    const { folders, cursor } = await browse({ prefix: `${SITE}/a` });
    expect([folders, cursor]).toEqual([[{ prefix: `${SITE}/a/`, urls: HALF }], undefined]);
  },
  async over() {
    const { folders, cursor } = await browse({ prefix: SITE });
    expect(folders).toEqual([{ prefix: `${SITE}/a/`, urls: HALF }]);
    expect((await browse({ prefix: SITE, cursor })).folders).toEqual([{ prefix: `${SITE}/b/`, urls: HALF }]);
  },
});
