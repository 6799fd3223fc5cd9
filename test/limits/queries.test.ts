import { expect } from "vitest";
import { INDEX_LOCK } from "#indexer/shards/manifest";
import { updateIndex } from "#indexer/update/update";
import { capture, commitCaptures } from "../support/captures";
import { collect } from "../support/served";
import { joined, MINUTE, MiB, times } from "./support/inputs";
import { limit } from "./support/limit";
import { searchable } from "./support/repositories";
import { failureOf, skipSleeps } from "./support/time";

const PAGE = "http://a.test/";
const given = () => searchable([capture(PAGE, "<p>oak 東")]);
const tooLarge = (text) => ({ code: "query_too_large", message: expect.stringContaining(text) });

limit("Query length", {
  given,
  under: async ({ find }) => expect(await find("oak".padStart(10_000))).toEqual([PAGE]),
  over: ({ find }) => expect(find("x".repeat(64 * MiB))).rejects.toMatchObject(tooLarge("10000 characters")),
});

limit("Words in a query; a character of a script without spaces is one", {
  given,
  under: async ({ find }) => expect(await find(`${joined(1023, (i) => `w${i} OR `)}oak`)).toEqual([PAGE]),
  async over({ find }) {
    for (const query of ["x ".repeat(5000), "東".repeat(10_000)])
      await expect(find(query)).rejects.toMatchObject(tooLarge("1024 words"));
  },
});

const nested = (depth) => `${"(".repeat(depth)}oak${")".repeat(depth)}`;

limit("Nested parentheses", {
  given,
  under: async ({ find }) => expect(await find(nested(32))).toEqual([PAGE]),
  over: ({ find }) => expect(find(nested(4900))).rejects.toThrow("32 deep"),
});

const wordsPage = (letter, count) =>
  capture(
    PAGE + letter,
    joined(count, (i) => letter + i, " "),
  );

limit("Words that a query's prefixes stand for", {
  given: () => searchable([wordsPage("x", 10_000), wordsPage("y", 100_000)]),
  under: async ({ find }) => expect(await find("x*")).toEqual([`${PAGE}x`]),
  over: ({ find }) => expect(find("y*")).rejects.toMatchObject(tooLarge("10000 words")),
});

const linksOf = (count) =>
  searchable([
    capture(
      PAGE,
      joined(count, (i) => `<a href=${i}>`),
    ),
  ]);

limit("Links in one answer", {
  given: () => linksOf(200_000),
  under: async ({ local }) =>
    expect((await local.links(PAGE, { offset: 100_000 })).links.at(-1).url).toBe(`${PAGE}199999`),
  async over({ local }) {
    const { total, links } = await local.links(PAGE);
    expect([total, links.length]).toEqual([200_000, 100_000]);
    await expect(local.links(PAGE, { limit: 1e9 })).rejects.toThrow("to 100000");
  },
});

/** The pages that link to the end of a chain of redirects, when one links to its start. */
async function linksThrough(hops) {
  const chain = times(hops, (i) =>
    capture(PAGE + i, "", { status: 301, headers: [["Location", PAGE + (i + 1)]] }),
  );
  const { local } = await searchable([
    capture(PAGE, "<a href=0>start"),
    ...chain,
    capture(PAGE + hops, "end"),
  ]);
  return (await local.links(PAGE + hops, { direction: "in" })).links;
}

limit("Redirects that a link is followed through", {
  under: async () => expect(await linksThrough(20)).toEqual([{ url: PAGE, anchor: "start" }]),
  over: async () => expect(await linksThrough(2000)).toEqual([]),
});

const textEnding = (size) =>
  searchable([
    capture(PAGE, `first${" last".padStart(size - 5, "-")}`, { headers: [["Content-Type", "text/plain"]] }),
  ]);

limit("Indexed text of a page", {
  under: async () => expect(await (await textEnding(16 * MiB)).find("last")).toEqual([PAGE]),
  async over() {
    const { find } = await textEnding(64 * MiB);
    expect([await find("first"), await find("last")]).toEqual([[PAGE], []]);
  },
  capMiB: 640,
});

async function titleAndAnchor(title, anchor) {
  const { local } = await searchable([capture(PAGE, `<title>${title}</title>oak <a href=to>${anchor}`)]);
  const { links } = await local.links(`${PAGE}to`, { direction: "in" });
  return [(await local.search("oak")).hits[0].title, links[0].anchor];
}

limit("A title, and anchor text, in the index", {
  async under() {
    const texts = ["t".repeat(1000), "a".repeat(500)];
    expect(await titleAndAnchor(...texts)).toEqual(texts);
  },
  over: async () =>
    expect(await titleAndAnchor(`${"t".repeat(999)}😀${"t".repeat(MiB)}`, "a".repeat(MiB))).toEqual([
      "t".repeat(999),
      "a".repeat(500),
    ]),
});

/** How many of two words, which differ only in their last character, a search for one of them finds. */
async function wordsFound(length) {
  const words = ["x", "z"].map((last) => last.padStart(length, "w"));
  const { find } = await searchable(words.map((word, i) => capture(PAGE + i, word)));
  return (await find(words[0].slice(0, 10_000))).length;
}

limit("A word", {
  under: async () => expect(await wordsFound(64)).toBe(1),
  over: async () => expect(await wordsFound(MiB)).toBe(2),
});

/** A repository whose newest page is not indexed, and another process's build that holds the lock. */
async function duringBuild({ store }, number) {
  await commitCaptures(store, [capture(PAGE + number, "elm")]);
  return store.lock(INDEX_LOCK, "indexing");
}

limit("A stream's wait for a running build of the index", {
  given: async () => ({ ...(await given()), clock: skipSleeps({ leastMs: 5000 }) }),
  async under(repository) {
    const build = await duringBuild(repository, 1);
    repository.clock.after(9.8 * MINUTE, () => build.release().then(() => updateIndex(repository.store)));
    expect(await collect(repository.local.stream({ query: "elm" }))).toHaveLength(1);
  },
  async over(repository) {
    const build = await duringBuild(repository, 2);
    const { error, ms } = await failureOf(() => collect(repository.local.stream({ query: "elm" })));
    expect([error.code, ms]).toEqual(["index_lags", 10 * MINUTE]);
    await build.release();
  },
});

limit("A build's wait for another", {
  given: async () => ({ ...(await given()), clock: skipSleeps({ leastMs: 30_000 }) }),
  async under(repository) {
    repository.clock.after(59 * MINUTE, (await duringBuild(repository, 1)).release);
    await updateIndex(repository.store);
    expect(await repository.find("elm")).toEqual([`${PAGE}1`]);
  },
  async over(repository) {
    const build = await duringBuild(repository, 2);
    const { error, ms } = await failureOf(() => updateIndex(repository.store));
    expect([error.code, ms]).toEqual(["locked", 60 * MINUTE]);
    await build.release();
  },
});
