import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { connect } from "#distribution/client/index";
import { openRepository } from "#ops/library/index";
import { compact } from "#storage/maintain/compact";
import { Store } from "#storage/store";
import { capture, commitCaptures } from "../support/captures";
import { scratch } from "../support/scratch";
import { collect } from "../support/served";
import { html, SimulatedWeb } from "../support/simulated-web";
import { noise } from "../support/stores";
import { AS_ANOTHER_USER, moduleArgs, onReadOnlyMount, serve, startNode, webbase } from "./isolation";

const OWNER = [];

function openToAll(mode = 0o755) {
  const directory = scratch();
  chmodSync(dirname(directory), 0o755);
  chmodSync(directory, mode);
  return directory;
}

async function crawled() {
  const repo = openToAll();
  const site = await new SimulatedWeb().serve({
    "/": html("the home of walruses", "/b", "/a", "/gone"),
    "/a": html("walruses and penguins", "/b"),
    "/b": html("only penguins", "/"),
  });
  expect(await webbase(OWNER, "crawl", "--repo", repo, "--delay", "0", site)).toMatchObject({ status: 0 });
  return { repo, site };
}

function listing(repo) {
  return execFileSync("find", [repo, "-printf", "%p %s %T@\n"], { encoding: "utf8" });
}

describe.each([
  ["another user", () => AS_ANOTHER_USER, /this user may not write there/],
  ["a read-only mount", onReadOnlyMount, /read-only file system/],
])("%s", (_, confine, reason) => {
  test("every reading command answers as it does to the owner, even without a catalog", async () => {
    const { repo, site } = await crawled();
    const out = openToAll(0o777);
    const handler = join(out, "count.mjs");
    writeFileSync(handler, "let n = 0; export default { process() { n++ }, finish: () => n };");
    const commands = [
      ["get", `${site}/a`],
      ...["stored", "url", "time", "pagerank"].map((order) => [
        "cat",
        "--order",
        order,
        "--fields",
        "url,title",
      ]),
      ["search", "penguins"],
      ["links", `${site}/b`, "--in"],
      ["analyze", "pagerank"],
      ["export", "-o", "-", "--format", "cdxj"],
      ["run", handler],
      ["check"],
      ["outcomes"],
      ["snapshots"],
    ];
    const runAll = (prefix) => Promise.all(commands.map((args) => webbase(prefix, ...args, "--repo", repo)));
    const expected = await runAll(OWNER);
    rmSync(join(repo, "catalog"), { recursive: true });
    const before = listing(repo);
    for (const [index, { status, stdout, stderr }] of (await runAll(confine(repo))).entries()) {
      expect(status, `${commands[index]}: ${stderr}`).toBe(0);
      expect(stdout).not.toBe("");
      expect(stdout).toBe(expected[index].stdout);
    }
    const status = await webbase(confine(repo), "status", "--json", "--repo", repo);
    expect(JSON.parse(status.stdout)).toMatchObject({ pages: 3 });
    const exported = await webbase(confine(repo), "export", "-o", join(out, "all.wacz"), "--repo", repo);
    expect(exported.status, exported.stderr).toBe(0);
    expect(existsSync(join(out, "all.wacz"))).toBe(true);
    expect(listing(repo)).toBe(before);
  });

  test("a writing command says why it cannot", async () => {
    const { repo, site } = await crawled();
    const commands = [
      ["crawl", site],
      ["import", join(repo, "index"), "--base-url", "http://a.test/"],
      ["compact"],
      ["remove", `${site}/a`],
      ["snapshots", "tag", "1", "paper"],
      ["tokens", "create", "colleague"],
    ];
    for (const { status, stderr } of await Promise.all(
      commands.map((args) => webbase(confine(repo), ...args, "--repo", repo)),
    )) {
      expect(stderr).toMatch(reason);
      expect(status).toBe(3);
    }
  });

  test("a server follows a live writer, and a stream whose snapshot is dropped says so", async () => {
    const repo = openToAll();
    const store = await Store.create(repo);
    onTestFinished(() => store.close());
    const urlsOf = (name) => Array.from({ length: 1200 }, (_, index) => `http://a.test/${index}/${name}`);
    const commit = (name) =>
      commitCaptures(
        store,
        urlsOf(name).map((url, index) => capture(url, noise(index, 300))),
      );
    await commit("old");
    const { url } = await serve(confine(repo), repo);
    const base = connect(url);
    onTestFinished(() => base.close());
    const cdx = async (server, more = "") =>
      (await fetch(`${server}/cdx?url=a.test&matchType=domain&fl=url${more}`)).text();

    const paused = base.stream();
    for await (const _ of paused) break;
    const cursor = paused.cursor;
    expect((await cdx(url)).trim().split("\n")).toHaveLength(1200);
    // The owner's server indexes the first segment, so that the reader has rows both on disk and in memory.
    const owners = await serve(OWNER, repo);
    await cdx(owners.url);
    await commit("new");
    const answers = [await cdx(url), await cdx(url, "&sort=reverse")];
    expect(answers[0].trim().split("\n")).toHaveLength(2400);
    expect(answers).toEqual([await cdx(owners.url), await cdx(owners.url, "&sort=reverse")]);
    expect(await collect(base.stream({ cursor }))).toHaveLength(1199);

    await compact(store);
    await expect(collect(base.stream({ cursor }))).rejects.toMatchObject({ code: "cursor_expired" });
    const urls = await collect(base.stream({ order: "url" }), (page) => page.url);
    expect(urls).toEqual([...urlsOf("old"), ...urlsOf("new")].sort());
    expect((await base.get("http://a.test/7/new")).body).toHaveLength(300);
    expect((await fetch(`${url}/healthz`)).status).toBe(200);
  });

  test("a program opens it, and sorts more than a run with nowhere to spill", async () => {
    const repo = openToAll();
    const repository = await openRepository(repo, { create: true });
    await commitCaptures(repository.store, [capture("http://a.test/", "hello")]);
    await repository.close();
    const program = `
      const repository = await (await dist("ops/library/index")).openRepository(${JSON.stringify(repo)});
      const { Sorter } = await dist("runtime/sorter");
      const sorter = new Sorter((a, b) => a - b, { directory: repository.store.scratch, runLength: 300 });
      for (let n = 0; n < 1000; n++) sorter.add((n * 7) % 1000);
      const sorted = [...sorter.sorted()].filter((n, index) => n === index).length;
      console.log(sorted, (await repository.get("http://a.test/")).text());
      await repository.close();`;
    const result = await startNode(confine(repo), moduleArgs(program)).done;
    expect(result).toEqual({ status: 0, stdout: "1000 hello\n", stderr: "" });
    expect(readdirSync(repo)).not.toContain("scratch");
  });
});

test("a repository that a user may not enter is not called missing", async () => {
  const repo = openToAll(0o700);
  await (await Store.create(repo)).close();
  expect((await webbase(AS_ANOTHER_USER, "status", "--repo", repo)).stderr).toMatch(/may not read/);
});
