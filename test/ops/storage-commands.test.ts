import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { serveSample } from "#ops/start/sample-web";
import { Store } from "#storage/store";
import { capture } from "../support/captures.js";
import { cli, jsonLines } from "../support/cli.js";
import { scratch } from "../support/scratch.js";
import { pageFiles } from "../support/stores.js";

const page = (name, words, fields = {}) =>
  capture(`http://a.test/${name}`, `<title>${name}</title>${words}`, fields);

function repository() {
  const repo = join(scratch(), "repo");
  const run = (...args) => cli(args, { env: { WEBBASE_REPO: repo } });
  const json = async (...args) => jsonLines((await run(...args, "--json")).stdout);
  const commit = async (...captures) => {
    const store = await Store.open(repo, { create: true });
    const ingest = store.ingest();
    for (const each of captures) ingest.add(each);
    await ingest.flush();
    await store.close();
    return (await json("commit"))[0];
  };
  return { repo, run, json, commit };
}

test("snapshots are tagged, compared, expunged from and compacted", async () => {
  const { run, json, commit } = repository();
  expect(await json("init", "--organization", "hash", "--lifetime", "1s")).toMatchObject([
    { organization: "hash" },
  ]);
  await commit(page("a", "otter", { fetchedAt: 1 }), page("b", "heron", { fetchedAt: 1 }));
  await run("snapshots", "tag", "spring");
  expect(await commit(page("a", "seal"), page("b", "", { status: 404 }), page("c", "crab"))).toMatchObject({
    added: 1,
    changed: 1,
    ended: 1,
  });
  expect((await run("snapshots", "diff", "spring")).stdout.trim().split("\n").sort()).toEqual([
    "added   http://a.test/c",
    "changed http://a.test/a",
    "removed http://a.test/b",
  ]);
  expect((await run("expunge", "--dry-run")).stdout).toBe("http://a.test/b\n");
  expect(await json("expunge")).toEqual([{ snapshot: 3, urls: 1, captures: 2 }]);
  expect(await json("compact")).toMatchObject([{ snapshot: 4, kept: [1] }]);
  expect(await json("snapshots")).toMatchObject([
    { number: 1, tags: ["spring"] },
    { number: 4, pages: 2 },
  ]);
  expect(await json("search", "heron", "--snapshot", "spring")).toMatchObject([{ url: "http://a.test/b" }]);
  expect(await run("snapshots", "drop", "1")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^webbase: .*untag it first\n$/),
  });
});

test("a removal reaches search and old snapshots, and a backup of it can be searched", async () => {
  const { run, json, commit } = repository();
  await commit(page("a", "otter"), page("b", "otter"));
  expect(await run("remove", "http://a.test/a")).toMatchObject({ status: 0, stdout: "http://a.test/a\n" });
  expect((await run("get", "http://a.test/a", "--snapshot", "1")).status).toBe(1);
  const copy = join(scratch(), "copy");
  expect(await json("backup", copy)).toMatchObject([{ snapshot: 2, copied: 1 }]);
  for (const where of [
    ["--snapshot", "1"],
    ["--repo", copy],
  ])
    expect((await json("search", "otter", ...where)).map(({ url }) => url)).toEqual(["http://a.test/b"]);
});

test("check exits 1 and names the pages; after a repair it is clean and search has forgotten them", async () => {
  const { repo, run, json, commit } = repository();
  await commit(page("a", "otter"));
  const [path] = pageFiles(repo);
  await commit(page("b", "otter"));
  damage(path);
  expect(await run("check")).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/is damaged.*\n {2}http:\/\/a.test\/a\n.*--repair/),
  });
  expect(await run("get", "http://a.test/a")).toMatchObject({ status: 1, stdout: "" });
  expect((await run("check", "--repair")).status).toBe(0);
  expect(await run("check")).toMatchObject({ status: 0, stdout: expect.stringContaining("no damage") });
  expect((await json("search", "otter")).map(({ url }) => url)).toEqual(["http://a.test/b"]);
});

test("nodes are added and drained", async () => {
  const { run, json, commit } = repository();
  await commit(page("a", "otter"));
  const disk = scratch();
  await run("nodes", "add", disk);
  await run("nodes", "drain", "read-1");
  expect(await json("nodes")).toMatchObject([
    { name: "update-1" },
    { name: "read-2", location: disk, state: "up", pages: 1 },
  ]);
});

test.each([
  [["compact"], 3, /no repository at .*webbase crawl/],
  [["check", "--repair"], 3, /no repository at/],
  [["init", "--lifetime", "soon"], 2, /--lifetime.*not a duration/],
  [["init", "--organization", "btree"], 2, /log, hash/],
  [["remove"], 2, /a URL, or a site/],
  [["compcat"], 2, /Did you mean compact/],
])("%j is refused in one line", async (args, status, message) => {
  const result = await repository().run(...args);
  expect([result.status, result.stderr.split("\n").length]).toEqual([status, 2]);
  expect(result.stderr).toMatch(message);
});

test("a directory with someone's files under our names is not made a repository", async () => {
  const { run, commit } = repository();
  await commit(page("a", "otter"));
  const mine = scratch();
  mkdirSync(join(mine, "index"));
  writeFileSync(join(mine, "index/thesis.txt"), "keep");
  for (const args of [
    ["backup", mine],
    ["init", "--repo", mine],
    ["init", "--repo", join(mine, "index/thesis.txt")],
  ]) {
    expect(await run(...args)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/already holds "index"|is a file/),
    });
  }
  expect(readdirSync(mine, { recursive: true })).toEqual(["index", "index/thesis.txt"]);
});

test("remove takes the spellings that get takes, and no text that names nothing", async () => {
  const { run, json, commit } = repository();
  await commit(page("a", "otter"), page("b", "otter"), page("c", "otter"), page("c/", "heron"));
  for (const typed of ["a.test/a", "http://a.test/b/", "http://a.test/c", "http://a.test/c"])
    await run("remove", typed);
  expect((await json("cat")).map(({ url }) => url)).toEqual(["http://a.test/c/"]);
  expect((await run("remove", "not-a-url")).status).toBe(2);
});

function damage(path) {
  writeFileSync(
    path,
    readFileSync(path).map((byte, at) => (at === 50 ? byte ^ 4 : byte)),
  );
}

test("damage that only an old snapshot has costs the newest one's index nothing", async () => {
  const { repo, run, json, commit } = repository();
  await commit(page("a", "otter"), page("b", "otter"));
  const [old] = pageFiles(repo);
  await run("snapshots", "tag", "paper");
  await commit(page("c", "otter"));
  await run("compact");
  damage(old);
  expect((await run("check", "--repair", "--dry-run")).status).toBe(1);
  expect((await run("check", "--repair")).status).toBe(0);
  expect((await json("search", "otter")).length).toBe(3);
});

test.each(["crawl", "recrawl"])(
  "pages that a repair gave up are fetched again by the next %s",
  async (command) => {
    const { repo, run, json } = repository();
    const sample = await serveSample();
    onTestFinished(sample.close);
    await run("crawl", "--delay", "0", ...sample.seeds);
    damage(pageFiles(repo)[0]);
    await run("check", "--repair");
    expect(await json("status")).toMatchObject([{ pages: 0 }]);
    await run(command, "--delay", "0", ...(command === "crawl" ? sample.seeds : []));
    expect(await json("status")).toMatchObject([{ pages: 16 }]);
  },
);

test.each([
  [["lifetime", "--site", "a.test"], "give a duration"],
  [["check", "--node", "disk1"], "add --repair"],
])("%j is refused, since its flag would do nothing", async (args, remedy) => {
  expect(await repository().run(...args)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(remedy),
  });
});
