import { afterAll, beforeAll, expect, test } from "vitest";
import { connect } from "#distribution/client/index";
import { LocalReader } from "#distribution/local/local-reader";
import { startServer } from "#distribution/server/server";
import { Store } from "#storage/store";
import { cli, jsonLines } from "../support/cli.js";
import { at, openIndexed, page, redirect } from "./support.js";

const repository = await openIndexed();
const local = new LocalReader(await Store.open(repository.store.location));
const server = await startServer(local, { port: 0 });
const remote = connect(server.url);
const run = (...args) => cli([args[0], "--repo", repository.store.location, ...args.slice(1)]);

beforeAll(async () => {
  await repository.commit([
    page("/", {
      title: "Home\x1b[31m",
      text: "oak trees",
      links: [
        ["/old", "the chair"],
        ["https://other.example/", "away"],
      ],
    }),
    page("/chair", { title: "Chair", text: "an oak chair" }),
    redirect("/old", "/chair"),
  ]);
});

afterAll(async () => {
  await remote.close();
  await server.close();
  await local.close();
  await repository.close();
});

test("the SDK and the local reader give the same answers", async () => {
  for (const ask of [
    (reader) => reader.search("oak", { limit: 1, offset: 1, snapshot: 1 }),
    (reader) => reader.search("chair (", { match: "any", snippets: false }),
    (reader) => reader.links(at("/")),
    (reader) => reader.links("a.example/old", { direction: "in" }),
    (reader) => reader.similar(at("/chair")),
  ]) {
    const answer = await ask(remote);
    expect(answer).toEqual(await ask(local));
    expect((answer.hits ?? answer.links).length).toBeGreaterThan(0);
  }
});

test("wrong requests get problem documents", async () => {
  const problem = async (path) => {
    const response = await fetch(new URL(path, server.url));
    return `${response.status} ${(await response.json()).code}`;
  };
  expect(await problem("/v1/search?q=%22oak")).toBe("400 invalid_query");
  expect(await problem("/v1/search?q=")).toBe("400 invalid_query");
  expect(await problem("/v1/search?q=oak&limit=1000")).toBe("200 undefined");
  expect(await problem("/v1/search?q=oak&limit=1001")).toMatch(/^400/);
  expect(await problem("/v1/search?q=oak&offset=100001")).toMatch(/^400/);
  expect(await problem("/v1/search?q=oak&snapshot=9")).toBe("404 unknown_snapshot");
  expect(await problem("/v1/links?url=https://a.example/none")).toBe("404 page_not_found");
  expect(await problem("/v1/similar?url=ftp://a")).toBe("400 invalid_url");
  await expect(local.search("oak", { limit: 1e9 })).rejects.toMatchObject({ kind: "usage" });
});

test("a query and PageRank cut and order a stream", async () => {
  const pages = [];
  for await (const each of remote.stream({ query: "oak", order: "pagerank", pagerank: true }))
    pages.push(each);
  expect(pages.map(({ url }) => url)).toEqual([at("/chair"), at("/")]);
  expect(pages[0].pagerank + pages[1].pagerank).toBeCloseTo(1);
});

test("search, links and similar print hits, or say what is wrong", async () => {
  const [plain, json, incoming, outgoing, similar, wrong, absent, flag] = await Promise.all([
    run("search", "-title:chair oak", "-hedge", "--", "--trees"),
    run("search", "title:chair inlinks:>=1", "--json", "--server", server.url),
    run("links", at("/chair"), "--in", "--json"),
    run("links", at("/")),
    run("similar", at("/chair"), "--json"),
    run("search", "oak ("),
    run("links", at("/none")),
    run("search", "oak", "--limt", "3"),
  ]);
  expect(plain.stdout).toBe(`1. Home\ufffd[31m\n   ${at("/")}\n   oak trees the chair away\n`);
  expect(jsonLines(json.stdout)).toMatchObject([
    { url: at("/chair"), title: "Chair", snippet: "an oak chair", highlights: [[7, 12]] },
  ]);
  expect(jsonLines(incoming.stdout)).toEqual([{ url: at("/"), anchor: "the chair" }]);
  expect(outgoing.stdout).toBe(`${at("/chair")}\tthe chair\nhttps://other.example/\taway\n`);
  expect(jsonLines(similar.stdout)).toMatchObject([{ url: at("/") }]);
  expect([wrong.status, wrong.stderr]).toEqual([2, expect.stringMatching(/^webbase: .*character 5.*\n$/)]);
  expect(absent.status).toBe(1);
  expect([flag.status, flag.stderr]).toEqual([2, expect.stringContaining("unknown option '--limt'")]);
});

test("a server picks up the index that another process builds", async () => {
  await repository.commit([page("/new", "elm")], { index: false });
  expect(await run("search", "elm")).toMatchObject({
    status: 0,
    stdout: "",
    stderr: expect.stringContaining("lags"),
  });
  expect(JSON.parse((await run("index", "--json")).stdout)).toMatchObject({ snapshot: 2, pages: 1 });
  expect(await remote.search("elm")).toMatchObject({ indexedSnapshot: 2, hits: [{ url: at("/new") }] });
  expect((await remote.status()).indexBytes).toBeGreaterThan(0);
});
