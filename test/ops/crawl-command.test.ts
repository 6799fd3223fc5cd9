import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { cli, jsonLines, startCli } from "../support/cli";
import { scratch } from "../support/scratch";
import { html, randomPages, SimulatedWeb } from "../support/simulated-web";

test("crawl, the same crawl again, outcomes and recrawl", async () => {
  const web = new SimulatedWeb();
  const other = await web.serve({});
  const pages = { "/": html("Home", "/zebra", "/gone", `${other}/x`), "/zebra": html("Zebras") };
  const site = await web.serve(pages, { host: "a.test", address: "127.77.9.1" });
  const repo = ["--repo", join(scratch(), "new")];
  const seeds = join(scratch(), "seeds.csv");
  writeFileSync(seeds, `\ufeffurl,delay\r\n${site},0\r\nftp://a.test/,0\r\n`);
  const command = ["crawl", ...repo, "--seeds", seeds, "--resolve", "a.test=127.77.9.1"];

  const first = await cli(command);
  expect([first.status, first.stderr]).toEqual([1, expect.stringMatching(/^webbase: .*line 3: .*\n$/)]);
  expect(first.stdout).toMatch(/^Fetched 2 pages.*\n +2 {2}stored\n/);
  const [again, search, why, unknown, candidates] = await Promise.all([
    cli(command),
    cli(["search", "zebras", ...repo]),
    cli(["outcomes", `${site}/gone`, ...repo, "--json"]),
    cli(["outcomes", `${site}/never`, ...repo]),
    cli(["outcomes", "--candidates", ...repo]),
  ]);
  expect(again.stdout).toMatch(/already finished.*recrawl/);
  expect(search.stdout).toContain(`${site}/zebra`);
  expect(jsonLines(why.stdout)).toMatchObject([
    { outcome: "not-found", status: 404, via: `${site}/`, depth: 1 },
  ]);
  expect([unknown.status, candidates.stdout]).toEqual([1, `${other}/\n`]);

  const inner = await cli([
    "crawl",
    `${site}/zebra`,
    ...repo,
    "--resolve",
    "a.test=127.77.9.1",
    "--delay",
    "0",
  ]);
  expect([inner.status, inner.stdout]).toEqual([0, expect.stringContaining("already finished")]);

  pages["/zebra"] = html("Okapis");
  const recrawl = await cli(["recrawl", "--all", "--json", ...repo, "--resolve", "a.test=127.77.9.1"]);
  expect(JSON.parse(recrawl.stdout).outcomes).toEqual({ changed: 1, unchanged: 1, "not-found": 1 });
  expect((await cli(["search", "okapis", ...repo])).stdout).toContain(`${site}/zebra`);
});

test("Ctrl-C commits what was fetched, a second crawler is told who holds the repository, and the crawl resumes", async () => {
  const web = new SimulatedWeb();
  const pages = randomPages(30);
  let hang = true;
  const site = await web.serve((path) => (hang && web.log.length > 11 ? { wire() {} } : pages[path]));
  const repo = ["--repo", scratch()];
  const command = ["crawl", site, ...repo, "--delay", "0", "--timeout", "10m", "--no-index", "--json"];
  const { child, done } = startCli(command);
  while (web.log.length < 12) await sleep(20);
  const rival = await cli(command);
  expect([rival.status, rival.stderr]).toEqual([3, expect.stringContaining(`${child.pid}`)]);
  child.kill("SIGINT");
  const stopped = await done;
  expect([stopped.status, JSON.parse(stopped.stdout)]).toMatchObject([
    130,
    { ended: "interrupted", pages: 10, snapshot: 1 },
  ]);
  hang = false;
  expect(JSON.parse((await cli(command)).stdout)).toMatchObject({
    ended: "finished",
    pages: 20,
    earlierPages: 10,
  });
});

test("a crawl that could fetch nothing exits 3 with the cause in one line", async () => {
  const closed = createServer().listen(0, "127.77.9.3");
  await once(closed, "listening");
  const refused = `http://127.77.9.3:${closed.address().port}/`;
  closed.close();
  const web = new SimulatedWeb();
  const cases = [
    [refused, /refused/],
    [await web.serve({}), /404/],
    [await web.serve({ "/robots.txt": { body: "User-agent: *\nDisallow: /" } }), /robots\.txt forbids/],
  ];
  for (const [seed, cause] of cases) {
    const { status, stderr } = await cli(["crawl", seed, "--repo", scratch(), "--delay", "0"]);
    expect([status, stderr.split("\n")]).toEqual([3, [expect.stringMatching(cause), ""]]);
  }
});

test.each([
  [["http://"]],
  [[]],
  [["--seeds", "/no/such/file"]],
  [["http://127.0.0.1:1/", "--types", "pdf"]],
  [["http://127.0.0.1:1/", "--exclude", "*.pdf"]],
  [["http://127.0.0.1:1/", "--header", "X: a\r\nY: b"]],
  [["http://127.0.0.1:1/", "--resolve", "a.test=b.test"]],
  [["http://127.0.0.1:1/", "--timeout", "0"]],
])("crawl %j is wrong usage, and creates nothing", async (args) => {
  const repo = join(scratch(), "new");
  const { status, stderr } = await cli(["crawl", "--repo", repo, ...args]);
  expect([status, stderr, existsSync(repo)]).toEqual([2, expect.stringMatching(/^webbase: .*\n$/), false]);
});
