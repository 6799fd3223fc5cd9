import fc from "fast-check";
import { expect, test } from "vitest";
import { coCited, MAX_CITER_LINKS, MAX_CITERS } from "#indexer/graph/cocitation";
import { bowTie, strongComponents } from "#indexer/graph/components";
import { BitReader, BitWriter } from "#indexer/graph/elias-gamma";
import { GraphBuilder } from "#indexer/graph/graph";
import { hits } from "#indexer/graph/hits";
import { pageRank } from "#indexer/graph/pagerank";
import { distance, powerIteration } from "../../conformance/oracles/power-iteration";

const SEEDED = { seed: 7, numRuns: 100 };
const range = (length, from = 0) => Array.from({ length }, (_, i) => from + i);
const tidy = (list) => [...new Set(list)].sort((a, b) => a - b);

function build(lists, linksPerPass?) {
  const builder = new GraphBuilder(lists.length, linksPerPass);
  for (const [source, targets] of lists.entries()) if (targets.length > 0) builder.add(source, targets);
  return builder.finish();
}

/** Some lists share a menu, as the pages of a site do. */
const graphs = (maxNodes, maxLength) =>
  fc.integer({ min: 1, max: maxNodes }).chain((count) => {
    const list = fc.array(fc.nat(count - 1), { maxLength });
    const rows = fc.array(fc.tuple(list, fc.boolean()), { minLength: count, maxLength: count });
    return fc
      .tuple(list, rows)
      .map(([menu, all]) => all.map(([own, shares]) => (shares ? [...own, ...menu] : own)));
  });

test("gamma codes of every length read back", () => {
  const values = range(32).flatMap((power) => [2 ** power - 1, 2 ** power, 2 ** (power + 1) - 2]);
  const writer = new BitWriter();
  for (const value of values) writer.gamma(value);
  const reader = new BitReader(writer.finish());
  expect(values.map(() => reader.gamma())).toEqual(values);
});

test("a graph gives back every list in both directions, however little memory it was built in", () => {
  const property = fc.property(graphs(150, 20), fc.integer({ min: 20, max: 5000 }), (lists, linksPerPass) => {
    const graph = build(lists, linksPerPass);
    const nodes = range(lists.length);
    const backward = nodes.map((node) => nodes.filter((source) => lists[source].includes(node)));
    for (const [side, expected] of [
      [graph.out, lists.map(tidy)],
      [graph.in, backward],
    ]) {
      expect(nodes.map((node) => [...side.neighbours(node)])).toEqual(expected);
      expect([...side].map(([, list]) => [...list])).toEqual(expected);
    }
    expect(graph.linkCount).toBe(backward.flat().length);
  });
  fc.assert(property, { ...SEEDED, numRuns: 40 });
});

test("the example in the format's specification", () => {
  const { out } = build([[], [], [], [], [2, 3, 9], [3, 9, 10], [], [], [], [], []]);
  expect([...out.bytes.subarray(out.offsets[5], out.offsets[6])]).toEqual([0x22, 0x49, 0x0b]);
});

test("an empty graph works", () => {
  const graph = build([]);
  expect(pageRank(graph)).toHaveLength(0);
  expect(Object.values(bowTie(graph))).toEqual([0, 0, 0, 0, 0, 0]);
});

test("PageRank matches a power iteration, whether or not the links stay decoded", () => {
  const property = fc.property(graphs(150, 4), fc.nat(600), (lists, room) => {
    expect(distance(pageRank(build(lists), room), powerIteration(lists.map(tidy)))).toBeLessThan(1e-7);
  });
  fc.assert(property, { ...SEEDED, numRuns: 40 });
});

test("two nodes share a strong component exactly when each reaches the other", () => {
  const property = fc.property(graphs(25, 2), (lists) => {
    const reachable = lists.map((_, start) => {
      const seen = new Set([start]);
      for (const node of seen) for (const next of lists[node]) seen.add(next);
      return seen;
    });
    const { labels, sizes } = strongComponents(build(lists));
    for (const [a, seen] of reachable.entries()) {
      const together = tidy([...seen].filter((b) => reachable[b].has(a)));
      expect(range(lists.length).filter((b) => labels[b] === labels[a])).toEqual(together);
      expect(sizes[labels[a]]).toBe(together.length);
    }
  });
  fc.assert(property, SEEDED);
});

test("a ring far deeper than the call stack is one component", () => {
  const count = 50_000;
  const lists = range(count).map((node) => [(node + 1) % count, (node + 2) % count]);
  expect(strongComponents(build(lists)).sizes).toEqual([count]);
});

test("each region of the bow-tie", () => {
  const lists = [[1], [2], [0, 4], [0, 5, 6], [], [4], [], [4], [9], []];
  expect(bowTie(build(lists))).toEqual({ core: 3, in: 1, out: 1, tubes: 1, tendrils: 2, disconnected: 2 });
});

test("co-citation ranks a page's companion above the page that everything links to", () => {
  const graph = build([[], [], [], [0, 1, 2], [0, 1, 2], [2], [2], [2], [2], [2], [2]]);
  expect(coCited(graph, 0, 5)).toEqual([
    { node: 1, score: 1 },
    { node: 2, score: 0.5 },
  ]);
});

test("co-citation samples many citers, and passes over an index of everything", () => {
  const popular = build([[], [], ...range(4 * MAX_CITERS).map(() => [0, 1])]);
  expect(coCited(popular, 0, 5)).toEqual([{ node: 1, score: 1 }]);
  const index = (links) => build([range(links, 1), ...range(links).map(() => [])]);
  expect(coCited(index(MAX_CITER_LINKS), 1, 3)).toHaveLength(3);
  expect(coCited(index(MAX_CITER_LINKS + 1), 1, 3)).toEqual([]);
});

test("HITS finds the principal eigenvectors", () => {
  const { authorities, hubs } = hits(build([[2, 3], [2], [], []]), [2, 3]);
  const golden = (1 + Math.sqrt(5)) / 2;
  expect([authorities, hubs].map((list) => list.map(({ node }) => node))).toEqual([
    [2, 3],
    [0, 1],
  ]);
  expect(authorities[0].score / authorities[1].score).toBeCloseTo(golden, 8);
  expect(hubs[0].score / hubs[1].score).toBeCloseTo(golden, 8);
});
