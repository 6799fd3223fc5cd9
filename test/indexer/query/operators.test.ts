import fc from "fast-check";
import { expect, test } from "vitest";
import { updateIndex } from "#indexer/update/update";
import { remove } from "#storage/maintain/takedown";
import { feed } from "#storage/read/feeder";
import { openIndexed } from "../support.js";
import { captureOf, history, Model, query, URLS } from "./model.js";

const RUNS = Number(process.env.RUNS ?? 4);
const distinct = (links) => [...new Set(links.map(({ url, anchor }) => `${url} ${anchor}`))].sort();

/** Commits the history, and gives each snapshot's versions by number. */
async function replay(repository, commits) {
  const snapshots = new Map();
  let versions = new Map();
  for (const [day, { changes, index }] of commits.entries()) {
    versions = new Map([...versions, ...changes.map(([url, each]) => [url, { ...each, day: day + 1 }])]);
    const captures = changes.map(([url, each]) => captureOf(url, each, day));
    snapshots.set(await repository.commit(captures, { index }), versions);
  }
  await updateIndex(repository.store);
  return snapshots;
}

async function expectAgreement({ store, engine }, number, model, queries) {
  const snapshot = await store.snapshot(number);
  for (const each of queries) {
    const { hits, total } = await engine.search(snapshot, each.text, { limit: 100, snippets: false });
    expect(hits.map(({ url }) => url).sort(), `${each.text} in ${number}`).toEqual(model.search(each));
    expect(total).toBe(hits.length);
  }
  const streamed = [];
  const select = await engine.matcher(snapshot, queries[0].text);
  for await (const { block, indexes } of feed(snapshot, {}, { select })) {
    streamed.push(...indexes.map((index) => block.records[index].url));
  }
  expect(streamed.sort()).toEqual(model.search(queries[0]));
  for (const url of model.pages) {
    const { links } = await engine.links(snapshot, url, { direction: "in" });
    expect(links.map((link) => `${link.url} ${link.anchor}`)).toEqual(distinct(model.linksTo(url)));
    expect(distinct((await engine.links(snapshot, url)).links)).toEqual(distinct(model.linksFrom(url)));
  }
}

/** A page that was taken down is gone, with the links and redirects to it. */
function without(versions, removed) {
  const kept = [...versions].filter(([url, each]) => url !== removed && each.redirect !== removed);
  const model = new Model(new Map(kept));
  const { linksFrom } = model;
  model.linksFrom = (url) => linksFrom.call(model, url).filter((link) => link.url !== removed);
  return model;
}

test("every operator agrees with a naive scan, in every snapshot, and after a takedown", async () => {
  const queries = fc.array(query, { minLength: 60, maxLength: 60 });
  const property = fc.asyncProperty(
    history,
    queries,
    fc.constantFrom(...URLS),
    async (commits, asked, removed) => {
      const repository = await openIndexed();
      try {
        const snapshots = await replay(repository, commits);
        for (const [number, versions] of snapshots)
          await expectAgreement(repository, number, new Model(versions), asked);
        await remove(repository.store, { url: removed });
        for (const [number, versions] of [...snapshots].slice(-3)) {
          await expectAgreement(repository, number, without(versions, removed), asked);
        }
      } finally {
        await repository.close();
      }
    },
  );
  await fc.assert(property, { numRuns: RUNS, endOnFailure: true });
}, 1_200_000);

test("scores and their order do not depend on how pages came into the shards", async () => {
  const queries = fc.array(query, { minLength: 60, maxLength: 60 });
  const property = fc.asyncProperty(history, queries, async (commits, asked) => {
    const [grown, fresh] = [await openIndexed(), await openIndexed()];
    try {
      const last = [...(await replay(grown, commits)).values()].at(-1);
      await fresh.commit([...last].map(([url, each]) => captureOf(url, each, 0)));
      for (const { text } of asked.filter((each) => !/after|before/.test(each.text))) {
        expect((await grown.search(text)).hits, text).toEqual((await fresh.search(text)).hits);
      }
    } finally {
      await Promise.all([grown.close(), fresh.close()]);
    }
  });
  await fc.assert(property, { numRuns: Math.ceil(RUNS / 2), endOnFailure: true });
}, 1_200_000);
