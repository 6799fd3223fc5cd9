import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test, vi } from "vitest";
import { capture, commitCaptures } from "../support/captures";
import { cli, jsonLines, MAIN, startCli } from "../support/cli";
import { scratch } from "../support/scratch";
import { collect, served } from "../support/served";
import { corpus, LATER, moduleFile, PATIENTLY, pageUrl, sortedUrls } from "./corpus";

const PAGES = corpus(60);
const oneLine = (pattern) => expect.stringMatching(new RegExp(`^webbase: .*${pattern}.*\n$`));
const newFile = (name) => join(scratch(), name);

test.each(["--repo", "--server"])("get, cat and status work with %s", async (flag) => {
  const moved = capture("https://a.example/old", "moved", { status: 301, headers: [["Location", "/p/0"]] });
  const { repo, url, store } = await served([...PAGES, moved]);
  await commitCaptures(store, [
    capture(pageUrl(1), "", { ...LATER, status: 404 }),
    capture(pageUrl(3), "new", LATER),
  ]);
  const run = (...args) => cli([...args, flag, flag === "--repo" ? repo : url]);
  const [body, record, ended, earlier, redirect, absent, changes, status] = await Promise.all([
    run("get", "cs.uni.edu/p/2"),
    run("get", pageUrl(0), "--json"),
    run("get", pageUrl(1)),
    run("get", pageUrl(1), "--at", "2026-01-01"),
    run("get", moved.url),
    run("get", "https://a.example/none"),
    run("cat", "--since", "1", "--fields", "url,text"),
    run("status", "--json", "--snapshot", "1"),
  ]);
  expect(body).toMatchObject({ status: 0, stdout: String(PAGES[2].body), stderr: "" });
  expect(Object.keys(JSON.parse(record.stdout))).toEqual([
    "id",
    "url",
    "fetchedAt",
    "status",
    "type",
    "size",
    "digest",
    "headers",
  ]);
  expect(ended).toMatchObject({ status: 1, stdout: "", stderr: oneLine("answered 404.*--at") });
  expect(earlier).toMatchObject({ status: 0, stdout: String(PAGES[1].body) });
  expect(redirect).toMatchObject({
    status: 0,
    stdout: "moved",
    stderr: oneLine("301 redirect to https://a.example/p/0"),
  });
  expect(absent).toMatchObject({ status: 1, stdout: "", stderr: oneLine("not found") });
  expect(jsonLines(changes.stdout)).toEqual([
    { url: pageUrl(1), removed: true },
    { url: pageUrl(3), text: "new" },
  ]);
  expect(changes.stderr).toMatch(/^snapshot 2, 1 page, digest [0-9a-f]{32}\n$/);
  expect(JSON.parse(status.stdout)).toMatchObject({ snapshot: 1, pages: 60, captures: 61, sites: 3 });
  expect((await store.snapshots.list()).map(({ pinnedUntil }) => pinnedUntil)).toEqual([
    undefined,
    undefined,
  ]);
});

test("bad input gets one line and the right status", async () => {
  const { repo, url } = await served(PAGES);
  const notes = newFile("notes.txt");
  writeFileSync(notes, "mine");
  const cases = [
    [["get", "http://", "--repo", repo], 2, "not a valid"],
    [["cat", "--repo", join(repo, "none")], 3, "no repository"],
    [["cat", "--repo", repo, "--partition", "3/3"], 2, "I/N"],
    [["cat", "--repo", repo, "--checkpoint", notes], 2, "not a checkpoint"],
    [["cat", "--repo", repo, "--checkpoint", join(repo, "none/c")], 3, "cannot write the checkpoint"],
    [["serve", "--repo", repo, "--port", new URL(url).port], 3, "in use.*--port"],
    [["run", join(repo, "none.js"), "--repo", repo], 2, "no handler"],
    [["run", moduleFile("export default {}"), "--repo", repo], 2, "process\\(page\\)"],
  ];
  const results = await Promise.all(cases.map(([args]) => cli(args)));
  expect(results).toMatchObject(
    cases.map(([, status, cause]) => ({ status, stdout: "", stderr: oneLine(cause) })),
  );
  expect(readFileSync(notes, "utf8")).toBe("mine");
});

test("cat --checkpoint resumes a pipe after an interruption, and a closed pipe is no error", async () => {
  const { repo } = await served(PAGES);
  const args = ["cat", "--repo", repo, "--fields", "url,html", "--checkpoint", newFile("c")];
  const first = startCli(args);
  await once(first.child.stdout, "data");
  first.child.kill("SIGTERM");
  const outputs = [(await first.done).stdout, (await cli(args)).stdout];
  expect(sortedUrls(jsonLines(outputs.join("")))).toEqual(sortedUrls(PAGES));
  expect(await cli(args)).toMatchObject({ status: 0, stdout: "" });
  expect(await cli([...args, "--site", "a.example"])).toMatchObject({
    status: 2,
    stderr: oneLine("other filters"),
  });

  const closed = startCli(args.slice(0, 5));
  closed.child.stdout.once("data", () => closed.child.stdout.destroy());
  expect(await closed.done).toMatchObject({ status: 0, stderr: "" });
});

test("cat --follow into a file drops what a kill left after the checkpoint", async () => {
  const { repo, store } = await served(PAGES.slice(0, 30));
  const [output, checkpoint] = [newFile("out"), newFile("c")];
  const followUntil = async (count, signal) => {
    const args = [MAIN, "cat", "--repo", repo, "--format", "urls", "--follow", "--checkpoint", checkpoint];
    const child = spawn(process.execPath, args, { stdio: ["ignore", openSync(output, "a"), "ignore"] });
    await vi
      .waitFor(() => expect(readFileSync(checkpoint, "utf8")).toContain(`.end..${count}.`), PATIENTLY)
      .finally(() => child.kill(signal));
    return (await once(child, "exit"))[0];
  };
  await followUntil(30, "SIGKILL");
  appendFileSync(output, "https://half.exa");
  await commitCaptures(store, PAGES.slice(30));
  expect(await followUntil(60, "SIGINT")).toBe(0);
  expect(readFileSync(output, "utf8").trim().split("\n").sort()).toEqual(sortedUrls(PAGES));
});

test("the example handlers give exact results across workers", async () => {
  const { url } = await served(PAGES);
  const handlers = ["docs/examples/anchor-text.js", "docs/examples/document-frequencies.js"];
  const [anchors, words] = jsonLines(
    (await cli(["run", ...handlers, "--server", url, "--workers", "3"])).stdout,
  );
  expect(anchors["https://b.example/p/0"]).toEqual({ home: 20, 0: 10, 1: 10 });
  expect(anchors["https://a.example/p/0"]).toEqual({ home: 19, 0: 9, 1: 10 });
  expect(words).toMatchObject({ pages: 60, frequencies: { common: 60, w3: 6 } });
});

test("a handler's failure names the page, and either stops or skips", async () => {
  const { repo } = await served(PAGES);
  const failing = (how) =>
    moduleFile(
      `let n = 0;\nexport default { process({ url }) { if (url === "${pageUrl(7)}") ${how}; n++; }, finish() { console.log(n); } };`,
    );
  const [stopped, skipped, exited] = await Promise.all([
    cli(["run", failing('throw new Error("boom")'), "--repo", repo]),
    cli(["run", failing('throw new Error("boom")'), "--repo", repo, "--on-error", "skip"]),
    cli(["run", failing("process.exit(9)"), "--repo", repo]),
  ]);
  expect(stopped).toMatchObject({
    status: 3,
    stdout: "",
    stderr: oneLine(`${pageUrl(7)}: boom \\(handler.mjs:2\\)`),
  });
  expect(skipped).toMatchObject({ status: 1, stdout: "59\n", stderr: expect.stringContaining(pageUrl(7)) });
  expect(exited).toMatchObject({ status: 3, stderr: oneLine(`${pageUrl(7)}.*status 9`) });
});

test("a thread gives a handler one page at a time, and none after a failure", async () => {
  const { repo } = await served(corpus(60, 10));
  const log = newFile("log");
  // The first page is slow, so that later tasks are waiting in the thread by the time the 20th fails.
  const handler = moduleFile(`
    import { appendFileSync } from "node:fs";
    import { setTimeout } from "node:timers/promises";
    let pages = 0;
    export default async () => {
      const page = ++pages;
      appendFileSync(${JSON.stringify(log)}, "<");
      await setTimeout(page === 1 ? 100 : 0);
      if (page === 20) throw new Error("boom");
      appendFileSync(${JSON.stringify(log)}, ">");
    };`);
  expect(await cli(["run", handler, "--repo", repo])).toMatchObject({ status: 3, stderr: oneLine("boom") });
  expect(readFileSync(log, "utf8")).toBe(`${"<>".repeat(19)}<`);
});

test("a crash in a later task names its own page", async () => {
  const { repo, local } = await served(corpus(60, 10));
  const { url } = (await collect(local.stream()))[37];
  const handler = moduleFile(`export default ({ url }) => url === "${url}" && process.exit(9);`);
  expect((await cli(["run", handler, "--repo", repo])).stderr).toEqual(oneLine(` on ${url}: .*status 9`));
});

test("handlers get the host's flags, and all that they print arrives", async () => {
  const { repo } = await served(PAGES.slice(0, 1));
  const handler = moduleFile(`export default {
    process() {},
    finish() { for (let i = 0; i < 2000; i++) console.log(process.execArgv.join()); },
  };`);
  const args = ["--no-deprecation", MAIN, "run", handler, "--repo", repo];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  expect(stdout).toBe("--no-deprecation\n".repeat(2000));
});

test("what a task printed has left its thread before the next task starts", async () => {
  const { repo } = await served(corpus(32, 10));
  // The first page is slow, so that the second task, which starts at page 17, is already waiting.
  const handler = moduleFile(`
    import { setTimeout } from "node:timers/promises";
    let pages = 0, unsent;
    export default {
      async process() {
        if (++pages === 1) await setTimeout(100);
        if (pages === 16) console.log("printed");
        if (pages === 17) unsent = process.stdout.writableLength;
      },
      finish: () => unsent,
    };`);
  expect((await cli(["run", handler, "--repo", repo])).stdout).toBe("printed\n0\n");
});

test("a result that cannot leave its thread is the handler's failure", async () => {
  const { repo } = await served(PAGES.slice(0, 1));
  const handler = moduleFile("export default { process() {}, finish: () => () => {} };");
  expect(await cli(["run", handler, "--repo", repo])).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/\nwebbase: .*could not be cloned/),
  });
});

test("a checkpointed handler that keeps being killed counts each page once, with any number of workers", async () => {
  const { repo } = await served(corpus(150, 10));
  const handler = moduleFile(`
    let urls, fresh = 0;
    export default {
      init(saved) { urls = saved ?? []; },
      process({ url }) { urls.push(url); if (++fresh === 40) process.kill(process.pid, "SIGKILL"); },
      save: () => urls,
      merge: (states) => states.flat(),
      finish: () => [urls.length, new Set(urls).size],
    };`);
  const args = ["run", handler, "--repo", repo, "--checkpoint", newFile("c"), "--workers"];
  const runs = [];
  do runs.push(await cli([...args, runs.length === 1 ? "2" : "1"]));
  while (runs.at(-1).signal === "SIGKILL" && runs.length < 12);
  expect(runs.length).toBeGreaterThan(1);
  expect(runs.at(-1)).toMatchObject({ status: 0, stdout: "[150,150]\n" });
});

test("cat refuses --json beside another format", async () => {
  const { status, stderr } = await cli(["cat", "--json", "--format", "urls", "--repo", scratch()]);
  expect([status, stderr]).toEqual([2, expect.stringContaining("--json means --format jsonl")]);
});
