import { once } from "node:events";
import { get } from "node:http";
import { json } from "node:stream/consumers";
import { expect, vi } from "vitest";
import { structuredData } from "#indexer/analyses/structured/extract";
import { coCited } from "#indexer/graph/cocitation";
import { GraphBuilder } from "#indexer/graph/graph";
import { hits } from "#indexer/graph/hits";
import { Page } from "#page/page";
import { capture } from "../support/captures";
import { served } from "../support/served";
import { joined, MiB, times } from "./support/inputs";
import { limit } from "./support/limit";
import { searchable } from "./support/repositories";
import { stopClocks } from "./support/time";

const PAGE = "http://a.test/";

/** Asks for `count` different analyses twice each, and ends them. Gives how many were refused. */
async function refusedOf(count) {
  const { local } = await served([capture(PAGE, "text")]);
  const runs = times(2 * count, (i) =>
    local.analyze("languages", { limit: 1 + (i % count) }).catch(({ code }) => code),
  );
  await Promise.race(runs);
  await local.close();
  return (await Promise.all(runs)).filter((code) => code === "too_many_analyses").length / 2;
}

limit("Analyses running or waiting in one process", {
  under: async () => expect(await refusedOf(16)).toBe(0),
  over: async () => expect(await refusedOf(1000)).toBe(1000 - 16),
});

/** The answer to a request for an analysis that takes `ms`. */
async function answerAfter({ url, local }, ms) {
  const analyze = local.analyze.bind(local);
  vi.spyOn(local, "analyze").mockImplementationOnce(async (...args) => {
    const answer = await analyze(...args);
    vi.advanceTimersByTime(ms);
    return answer;
  });
  return json((await once(get(`${url}/v1/analyses/languages`), "response"))[0]);
}

limit("A request's wait for an analysis", {
  given: () => served([capture(PAGE, "text")]),
  async under(server) {
    stopClocks("setTimeout", "clearTimeout");
    expect(await answerAfter(server, 24_999)).toEqual({ snapshot: 1, rows: [expect.anything()] });
  },
  async over(server) {
    expect((await answerAfter(server, 3_600_000)).code).toBe("analysis_running");
    expect((await answerAfter(server, 0)).rows).toHaveLength(1);
  },
});

async function typeBars(count) {
  const { local } = await served(times(count, (i) => capture(PAGE + i, "", { type: `type/${i}` })));
  return (await local.report()).types;
}

limit("Labels in a chart", {
  under: async () =>
    expect((await typeBars(1000)).filter(({ label }) => label !== "other")).toHaveLength(1000),
  async over() {
    const bars = await typeBars(10_000);
    expect([bars.length, bars[0]]).toEqual([1001, { label: "other", count: 9000 }]);
  },
});

/** The hubs that HITS finds among `count` pages that match, each of which links to a page of its own. */
async function hubsAmong(count) {
  const pair = (i) => [
    capture(`http://a.test/${i}`, `oak <a href="//b.test/${i}">`),
    capture(`http://b.test/${i}`, ""),
  ];
  const { local } = await searchable(times(count, pair).flat());
  const { rows } = await local.analyze("hits", { query: "oak", limit: 100_000 });
  return rows.filter(({ role }) => role === "hub").length;
}

function graphOf(lists) {
  const builder = new GraphBuilder(lists.length);
  for (const [source, targets] of lists.entries()) if (targets.length > 0) builder.add(source, targets);
  return builder.finish();
}

limit("Hits that HITS starts from", {
  under: async () => expect(await hubsAmong(200)).toBe(200),
  over: async () => expect(await hubsAmong(2000)).toBe(200),
});

/** A root with this many neighbours in each direction. */
const star = (count) =>
  graphOf([times(count, (i) => i + 1), ...times(count, () => []), ...times(count, () => [0])]);

limit("Neighbours that each hit brings to HITS", {
  under: () => expect(hits(star(50), [0]).nodes).toBe(101),
  over: () => expect(hits(star(50_000), [0]).nodes).toBe(101),
});

/** The pages co-cited with page 0, whose `citers` each link to so many others of their own. */
function coCitedBy(citers, others) {
  const lists = times(citers, (i) => [0, ...times(others, (j) => 1 + citers + i * others + j)]);
  return coCited(graphOf([[], ...lists, ...times(citers * others, () => [])]), 0, 1e6);
}

limit("Co-citation", {
  under: () => expect([coCitedBy(500, 1).length, coCitedBy(1, 1999).length]).toEqual([500, 1999]),
  over: () => expect([coCitedBy(50_000, 1).length, coCitedBy(1, 200_000).length]).toEqual([500, 0]),
});

const script = (json) => `<script type="application/ld+json">${json}</script>`;
const thing = (fields) =>
  script(JSON.stringify({ "@context": "https://schema.org", "@id": "#it", ...fields }));

async function extract(html) {
  const { quads, problems } = await structuredData(new Page(capture(PAGE, html), Buffer.from(html)));
  return { statements: quads.split("\n").length - 1, problems: problems.join() };
}

const whole = (statements) => ({ statements, problems: "" });

limit("A page that is read for structured data", {
  under: async () =>
    expect(await extract(`<!--${"-".repeat(8 * MiB - 200)}>${thing({ name: "x" })}`)).toEqual(whole(1)),
  over: async () =>
    expect((await extract(thing({ name: "x" }).padEnd(40 * MiB, "<br>"))).problems).toMatch(
      "the page is over",
    ),
});

/** Each element's statement repeats the same text. */
const echoes = (count) =>
  extract(`${joined(count, (i) => `<div property=x:${i}>`)}${"x".repeat(256 * 1024 - 100)}`);

limit("A page's statements", {
  under: async () => expect(await echoes(64)).toEqual(whole(64)),
  over: async () =>
    expect(await echoes(500)).toEqual({
      statements: 64,
      problems: expect.stringContaining("its statements pass"),
    }),
});

const nested = (depth) => (depth === 1 ? { name: "x" } : { about: nested(depth - 1) });
const scripts = (count) => extract(script("{}").repeat(count - 1) + thing({ name: "x" }));

limit("JSON-LD on a page", {
  async under() {
    expect(await scripts(1000)).toEqual(whole(1));
    expect(await extract(thing({ name: times(19_996, String) }))).toEqual(whole(19_996));
    expect(await extract(thing(nested(32)))).toEqual(whole(32));
  },
  async over() {
    expect((await scripts(20_000)).problems).toMatch("over 1000 scripts");
    expect((await extract(thing({ name: Array(500_000).fill(0) }))).problems).toMatch("over 20000 values");
    expect((await extract(script("[".repeat(1e5) + "]".repeat(1e5)))).problems).toMatch("nests deeper");
  },
});

const declaring = (count) => extract(`<p typeof=p0:a prefix="${joined(count, (i) => `p${i}: x:y`, " ")}">`);

/** Each pattern is two copies of the one before. */
function doubling(levels) {
  const copy = (level) => `<link property=rdfa:copy href=#p${level}>`;
  const patterns = joined(
    levels,
    (i) => `<div resource=#p${i + 1} typeof=rdfa:Pattern>${copy(i).repeat(2)}</div>`,
  );
  return extract(`<div resource=#p0 typeof=rdfa:Pattern></div>${patterns}<p typeof=x:y>${copy(levels)}`);
}

limit("RDFa or microdata on a page", {
  async under() {
    expect(await extract(`${"<br>".repeat(499_996)}<p typeof=x:y>`)).toEqual(whole(1));
    expect(await declaring(100)).toEqual(whole(1));
  },
  async over() {
    expect((await doubling(40)).problems).toMatch("it visits over 500000");
    expect((await declaring(100_000)).problems).toMatch("over 100 prefixes");
  },
});
