// What a release stored must open in every later one. The fixtures come from test/support/make-fixture.js.
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { connect, openRepository } from "#ops/library/index";
import { LOCAL_FOLDERS } from "#storage/backend";
import { cli, jsonLines } from "./support/cli.js";
import { CRAWL, proxyFor, SITE } from "./support/fixture/rig.js";
import { scratch } from "./support/scratch.js";
import { collect } from "./support/served.js";

const FIXTURES = fileURLToPath(new URL("fixtures", import.meta.url));

describe.each(readdirSync(FIXTURES).filter((name) => name.startsWith("repository-")))("%s", (fixture) => {
  const { origin, token, cursor } = JSON.parse(readFileSync(join(FIXTURES, fixture, "facts.json"), "utf8"));

  async function open(name) {
    const cwd = scratch();
    cpSync(join(FIXTURES, fixture), cwd, { recursive: true });
    const repository = await openRepository(join(cwd, name));
    onTestFinished(() => repository.close());
    return { cwd, repository, run: (...args) => cli([...args, "--repo", name], { cwd }) };
  }

  test.each(["log", "hash"])("the %s repository is whole, and can be written to", async (name) => {
    const { repository, run } = await open(name);
    const titles = async (options) =>
      (await collect(repository.stream(options), (page) => page.title())).sort();
    expect((await repository.check()).problems).toEqual([]);
    expect(await titles({ snapshot: "first" })).toEqual([
      "a crab hides",
      "a heron wades",
      "an otter swims",
      "shore",
    ]);
    expect(await titles()).toEqual(["a heron wades", "an otter sleeps", "shore"]);
    expect((await repository.history(`${origin}/heron`)).length).toBe(2);
    expect((await repository.search('"otter swims"', { snapshot: "first" })).hits).toMatchObject([
      { url: `${origin}/otter` },
    ]);
    expect((await repository.links(`${origin}/otter`, { direction: "in" })).links).toEqual([
      { url: `${origin}/`, anchor: "link" },
    ]);
    expect(jsonLines((await run("outcomes", `${origin}/crab`, "--json")).stdout)).toMatchObject([
      { outcome: "not-found" },
    ]);

    expect(await repository.commit()).toMatchObject({ changed: 1 });
    await repository.compact();
    expect((await repository.search("flies")).hits).toMatchObject([{ url: `${origin}/heron` }]);
  });

  test("its cursor, checkpoints, token, group and CDX index still work", async () => {
    const { repository, run } = await open("log");
    const server = await repository.serve({ port: 0, requireToken: true });
    const base = connect(server.url, { token });
    expect((await collect(base.stream({ snapshot: "first", cursor }))).length).toBe(3);
    expect(await base.groups()).toMatchObject([{ name: "readers" }]);
    const cdx = await fetch(`${server.url}/cdx?url=${origin}/otter&output=json`, {
      headers: { Authorization: `Bearer ${token}` },
    });
    expect(jsonLines(await cdx.text()).length).toBe(2);
    await base.close();
    await server.close();
    const rest = await run(
      "cat",
      "--snapshot",
      "first",
      "--format",
      "urls",
      "--checkpoint",
      "cat.checkpoint",
    );
    expect(rest.stdout.trim().split("\n").length).toBe(3);
    expect(
      (
        await run(
          "run",
          "count.js",
          "--snapshot",
          "first",
          "--workers",
          "1",
          "--checkpoint",
          "run.checkpoint",
        )
      ).stdout,
    ).toBe("4\n");
  });

  test("its backup is whole, and can be refreshed", async () => {
    const { cwd, run } = await open("log");
    const pagesOfBackup = async () =>
      (await cli(["cat", "--fields", "title", "--repo", "backup"], { cwd })).stdout;
    expect((await cli(["check", "--repo", "backup"], { cwd })).status).toBe(0);
    expect(await pagesOfBackup()).toContain("a heron wades");
    await run("commit");
    expect((await run("backup", "backup")).status).toBe(0);
    expect(await pagesOfBackup()).toContain("a heron flies");
  });

  test.each(["warc.gz", "warc.zst", "wacz"])("its exported %s can be imported", async (extension) => {
    const file = join(FIXTURES, fixture, `exported.${extension}`);
    const { stdout } = await cli(["import", file, "--no-index", "--json", "--repo", scratch()]);
    expect(JSON.parse(stdout)).toMatchObject({ captures: 3 });
  });

  test("its waiting revisits find their original, and its lost block stays named", async () => {
    const { repository, run } = await open("unfinished");
    expect((await run("import", "original.warc", "--no-index")).status).toBe(0);
    for (const path of ["by-url", "by-digest"])
      expect((await repository.get(`http://seal.test/${path}`)).title()).toBe("a seal basks");
    await expect(collect(repository.stream({ snapshot: "damaged" }))).rejects.toMatchObject({
      code: "lost_block",
    });
    expect((await run("lifetime")).stdout).toMatch(/seal\.test.*7d/);
  });

  async function crawl(repository, docroot) {
    const { cwd } = await open("unfinished");
    const { env, asked, close } = await proxyFor(join(cwd, docroot));
    const run = (...args) => cli([...args, "--repo", repository], { cwd, env });
    await run(...CRAWL).finally(close);
    const urls = (await run("cat", "--format", "urls")).stdout.trim().split("\n");
    return { cwd, pages: urls.length, fetched: asked.filter((path) => /(\.html|\/)$/.test(path)).length };
  }

  test("its crawl goes on where it stopped", async () => {
    expect(await crawl("unfinished", "docroot")).toMatchObject({ pages: 12, fetched: 9 });
  });

  test("its published site is crawled through the pack, and can be published again", async () => {
    const { cwd, pages, fetched } = await crawl("new", "published");
    expect(pages).toBe(12);
    expect(fetched).toBeLessThan(6);
    expect((await cli(["publish", "published", "--base-url", SITE], { cwd })).status).toBe(0);
  });
});

test("the newest fixture has every folder that a repository keeps", () => {
  const newest = readdirSync(FIXTURES).findLast((name) => name.startsWith("repository-"));
  const names = readdirSync(join(FIXTURES, newest), { recursive: true }).map((path) => basename(path));
  const temporary = ["import", "index-copies", "scratch", "workers"];
  const kept = [
    ...LOCAL_FOLDERS.filter((name) => !temporary.includes(name)),
    "segments",
    "updates",
    "damaged",
    "label",
  ];
  expect(names).toEqual(expect.arrayContaining(kept));
});
