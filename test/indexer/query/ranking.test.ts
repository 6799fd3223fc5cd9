import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parseQuery } from "#indexer/query/parser";
import { QueryPlanner } from "#indexer/query/planner";
import { SearcherManager } from "#indexer/query/searcher";
import { topHits } from "#indexer/query/top-hits";
import { readPageGraph } from "#indexer/view/page-graph";
import { indexed, openIndexed, page } from "../support.js";

describe("a corpus whose lists span many chunks, values and shards", async () => {
  const PAGES = 2500;
  const texts = new Map();
  const repository = await openIndexed();

  beforeAll(async () => {
    const randoms = fc.sample(fc.noBias(fc.nat(999_999)), 50_021);
    let next = 0;
    const random = () => randoms[next++ % randoms.length] / 1e6;
    const words = (most) =>
      Array.from({ length: random() ** 2 * most }, () => `w${Math.floor(300 ** random())}`).join(" ");
    const make = (n) => {
      const text = `all ${words(200)} end`.replace("  ", " ");
      texts.set(`/${n}`, text);
      return page(`/${n}`, {
        title: words(6).replaceAll("w1 ", ""),
        text,
        links: [[`/${Math.floor(PAGES ** random())}`, words(4)]],
      });
    };
    for (const [from, to] of [
      [0, 1800],
      [1500, 2400],
      [2300, PAGES],
    ]) {
      await repository.commit(Array.from({ length: to - from }, (_, i) => make(from + i)));
    }
  });
  afterAll(() => repository.close());

  test("skipping by score bounds gives exactly the hits of a full scan", async () => {
    const word = fc
      .oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 300 }))
      .map((n) => `w${n}`);
    const leaf = fc.oneof(
      { weight: 6, arbitrary: word },
      fc.tuple(word, word).map(([a, b]) => `"${a} ${b}"`),
      fc.tuple(fc.constantFrom("title:", "anchor:", "-"), word).map((shards) => shards.join("")),
      fc.constantFrom("w2*", "all", "inlinks:>=1"),
    );
    const join = (part) =>
      fc
        .tuple(fc.array(part, { minLength: 1, maxLength: 4 }), fc.constantFrom(" ", " OR "))
        .map(([shards, by]) => `(${shards.join(by)})`);
    const snapshot = await repository.store.snapshot();
    const takedowns = await snapshot.takedowns();
    const searchers = new SearcherManager(repository.store);
    let skipped = 0;
    await searchers.use(snapshot, takedowns, async (searcher) => {
      const ranks = await searcher.ranks();
      expect(searcher.view.shards).toHaveLength(3);
      const top = (text, wanted, counted) => {
        const cursor = new QueryPlanner(searcher, { linksFrom: new Map(), takedowns, ranks }).plan(
          parseQuery(text),
        );
        const { score } = cursor;
        let scored = 0;
        cursor.score = () => {
          scored++;
          return score.call(cursor);
        };
        return { hits: topHits(cursor, searcher.scorer, wanted, counted).hits, scored };
      };
      const property = fc.property(
        fc.oneof(leaf, join(leaf), join(join(leaf))),
        fc.integer({ min: 1, max: 30 }),
        (text, wanted) => {
          const [pruned, full] = [top(text, wanted, 0), top(text, PAGES, PAGES)];
          expect(pruned.hits).toEqual(full.hits.slice(0, wanted));
          skipped += full.scored - pruned.scored;
        },
      );
      fc.assert(property, { numRuns: 300 });
    });
    await searchers.close();
    expect(skipped).toBeGreaterThan(10 * PAGES);
  });

  test("a graph that another thread reads is the one that this thread would", async () => {
    const snapshot = await repository.store.snapshot();
    const searchers = new SearcherManager(repository.store);
    await searchers.use(snapshot, undefined, async (searcher) => {
      let turns = 0;
      const timer = setInterval(() => turns++, 1);
      const aside = await searcher.pageGraph().finally(() => clearInterval(timer));
      const here = readPageGraph(searcher.view);
      expect(turns).toBeGreaterThan(0);
      expect(aside).toEqual(here);
      expect([...aside.graph.out]).toEqual([...here.graph.out]);
    });
    await searchers.close();
  });

  test("phrases are found wherever their positions lie", async () => {
    for (const phrase of ["all w1", "w1 end", "all w2 w1", "w1 w1 w1 w1 w1", "w7 w250 w1", "all end"]) {
      const expected = [...texts]
        .filter(([, text]) => ` ${text} `.includes(` ${phrase} `))
        .map(([path]) => path);
      expect((await repository.find(`"${phrase}"`)).sort(), phrase).toEqual(expected.sort());
    }
  });

  test("a phrase of more words than the kernel has slots is found", async () => {
    const [path, text] = [...texts].find(([, each]) => each.split(" ").length > 100);
    expect(await repository.find(`"${text}"`)).toContain(path);
    expect(await repository.find(`"${text.replace(" end", " w1 end")}"`)).not.toContain(path);
  });

  test("paging is stable, and the total says when it is only a lower bound", async () => {
    const pages = [];
    for (let offset = 0; offset < PAGES; offset += 700)
      pages.push(...(await repository.find("all", { offset, limit: 700 })));
    expect(new Set(pages).size).toBe(PAGES);
    expect(await repository.find("all", { offset: 5, limit: 7 })).toEqual(pages.slice(5, 12));
    expect(await repository.search("all", { limit: 1 })).toMatchObject({
      total: 1000,
      totalIsLowerBound: true,
    });
    expect(await repository.search("all", { offset: 3000 })).toMatchObject({
      total: PAGES,
      totalIsLowerBound: false,
      hits: [],
    });
    expect(await repository.search("all", { limit: 0 })).toMatchObject({ total: 1000, hits: [] });
  });
});

test("a score is BM25", async () => {
  const { search } = await indexed([
    page("/a", "oak oak elm"),
    page("/b", "elm fir the yew ash box"),
    page("/c", "fig"),
  ]);
  const idf = Math.log(1 + (3 - 1 + 0.5) / (1 + 0.5));
  const bm25 = (idf * 2 * 2.2) / (2 + 1.2 * (0.25 + (0.75 * 3) / 3));
  const [{ score, pagerank }] = (await search("oak")).hits;
  expect(pagerank).toBeCloseTo(1 / 3);
  expect(score).toBeCloseTo(bm25 * 1.05, 4);
});

test("title, incoming anchor text and PageRank each raise a page", async () => {
  const { find, search } = await indexed([
    page("/plain", { title: "fir", text: "oak elm" }),
    page("/titled", { title: "oak", text: "fir elm" }),
    page("/described", { title: "fir", text: "yew elm" }),
    page("/undescribed", { title: "fir", text: "yew elm" }),
    page("/popular", "ash"),
    page("/obscure", "ash"),
    page("/links", {
      noindex: true,
      links: [
        ["/described", "yew"],
        ["/undescribed", "box"],
        ["/popular", "fig"],
      ],
    }),
  ]);
  expect(await find("oak")).toEqual(["/titled", "/plain"]);
  expect(await find("yew")).toEqual(["/described", "/undescribed"]);
  expect(await find("ash")).toEqual(["/popular", "/obscure"]);
  // Equal scores could give the same order by chance.
  for (const word of ["oak", "yew", "ash"]) {
    const [first, second] = (await search(word)).hits;
    expect(first.score, word).toBeGreaterThan(second.score);
  }
});

test("similar pages share words or are linked from the same pages", async () => {
  const { engine, store } = await indexed([
    page("/tea", "green tea leaves brewed in a kettle"),
    page("/more-tea", "black tea leaves from the kettle"),
    page("/cited", "unrelated wording"),
    page("/cars", "engine piston"),
    page("/hidden", { text: "green tea leaves", noindex: true }),
    page("/list", {
      links: [
        ["/tea", "1"],
        ["/cited", "2"],
        ["/hidden", "3"],
      ],
    }),
  ]);
  const { hits } = await engine.similar(await store.snapshot(), "a.example/tea");
  expect(hits.map(({ url }) => new URL(url).pathname).sort()).toEqual(["/cited", "/more-tea"]);
});
