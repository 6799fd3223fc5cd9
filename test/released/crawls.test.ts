// A release begins a crawl of sites on loopback, and today's code goes on with it.
import { cpSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { jsonLines } from "../support/cli";
import { scratch } from "../support/scratch";
import { html, plain, randomPages, redirect, SimulatedWeb, sitemap } from "../support/simulated-web";
import { init, newMachine, releases, today } from "./support/versions";

const PAGES = 30;
const FAST = "--delay 0 --connections 1 --workers 1 --no-index";
const CORPUS = "cat --all-captures --status all --order url --fields url,status,digest";

/** Sites that can be made to fall silent, so that a crawl ends at a known point. */
class StallingWeb extends SimulatedWeb {
  sites = [];
  /** The pages of each site, which a test may change. */
  pages = [];
  #answersLeft = new Map();
  #stalled = new Set();

  /** Beside plain pages, a site has what leaves the other kinds of entry in a crawl's database. */
  async addSite() {
    const pages = randomPages(PAGES, this.sites.length + 1);
    const site = await this.serve((path) => this.#answer(site, pages[path]));
    const index = this.sites.push(site) - 1;
    this.pages.push(pages);
    const neighbour = () => this.sites[(index + 1) % this.sites.length];
    const home = pages["/"];
    const odd = () => [
      "/private",
      "/moved",
      "/missing",
      "/excluded",
      `${neighbour()}/guest`,
      "http://127.79.0.1/",
    ];
    Object.assign(pages, {
      "/": () => html("Home", ...odd()) + home,
      "/robots.txt": plain(`User-agent: *\nDisallow: /private\nSitemap: ${site}/map.xml`),
      "/map.xml": sitemap([[`${site}/listed`, "2024-01-01"]]),
      "/moved": redirect("/target", 301),
      // A crawl meets this copy late, long after its original.
      [`/p${PAGES - 1}`]: html(`Last of ${site}`, "/copy"),
      "/copy": () => pages["/"](),
      ...Object.fromEntries(
        ["/private", "/excluded", "/guest", "/listed", "/target"].map((path) => [path, html(site + path)]),
      ),
    });
  }

  #answer(site, answer) {
    const left = this.#answersLeft.get(site) ?? Number.POSITIVE_INFINITY;
    this.#answersLeft.set(site, left - 1);
    return left > 0 ? answer : { status: 0, wire: () => this.#stalled.add(site) };
  }

  /** Resolves once each site has answered this many more requests, and left the next unanswered. */
  async stallAfter(count) {
    for (const site of this.sites) this.#answersLeft.set(site, count);
    await expect.poll(() => this.#stalled.size, { interval: 5 }).toBe(this.sites.length);
  }

  /** Ends any stall, and gives the requests answered since the last call, but for robots.txt and sitemaps. */
  takeLog() {
    this.#answersLeft.clear();
    this.#stalled.clear();
    return this.log
      .splice(0)
      .filter(({ path, status }) => status !== 0 && !/\.(txt|xml)$/.test(path))
      .map(({ site, path, status, headers }) => ({ url: site + path, status, from: headers.from }));
  }

  static async of(count) {
    const web = new StallingWeb();
    while (web.sites.length < count) await web.addSite();
    return web;
  }
}

const urlsOf = (entries) => entries.map(({ url }) => url);
const sorted = (entries) => entries.toSorted((a, b) => (a.url < b.url ? -1 : 1));

/** A version's commands on a repository, with two workers if it is a cluster. */
async function attach(version, repo, machine = {}) {
  const { run, start } = version.on(repo, machine);
  const workers = repo.startsWith("postgres:")
    ? [1, 2].map(() => start("worker --sites 1", { env: newMachine() }))
    : [];
  for (const { output } of workers) await expect.poll(() => output.stderr).toContain("Taking work");
  return {
    run,
    start,
    outcomes: async () => sorted(jsonLines(await run("outcomes --json"))),
    stopWorkers: (signal = "SIGTERM") => Promise.all(workers.map(({ stop }) => stop(signal))),
  };
}

function copyOf(repo) {
  const copy = scratch();
  cpSync(repo, copy, { recursive: true });
  return copy;
}

/** Ways to end a stalled crawl. After each, every answer that the sites gave is durable. */
const ENDINGS = {
  async stopped(crawl, { stopWorkers }) {
    expect((await crawl.stop("SIGINT")).status).toBe(130);
    await stopWorkers();
  },
  async killed(crawl, { outcomes, stopWorkers }, answered) {
    const done = async () => urlsOf((await outcomes()).filter(({ outcome }) => outcome !== "queued"));
    await expect.poll(done, { interval: 500 }).toEqual(expect.arrayContaining(answered()));
    await Promise.all([crawl.stop("SIGKILL"), stopWorkers("SIGKILL")]);
  },
  /** The workers' last checkpoints are left in the database, for the next crawl to file. */
  async "killed before its workers"(crawl, { stopWorkers }) {
    await crawl.stop("SIGKILL");
    await stopWorkers();
  },
};

describe.each(releases)("a crawl of $name", (release) => {
  test.each([
    ["log", "stopped"],
    ["log", "killed"],
    ["hash", "killed"],
    ["cluster", "stopped"],
    ["cluster", "killed"],
    ["cluster", "killed before its workers"],
  ])("in a %s repository, %s, ends as if it had never been interrupted", async (kind, ending) => {
    const web = await StallingWeb.of(2);
    const command = `crawl ${web.sites.join(" ")} --exclude /excluded ${FAST}`;
    const uninterrupted = await attach(release, scratch());
    await uninterrupted.run(command);
    const everything = urlsOf(web.takeLog()).sort();

    const repo = await init(release, kind);
    const before = await attach(release, repo);
    const crawl = before.start(command);
    await web.stallAfter(15);
    const answered = () =>
      web.log
        .filter(({ status }) => status === 200 || status === 404)
        .map(({ site, path }) => site + path)
        .filter((url) => !url.endsWith("robots.txt"));
    await ENDINGS[ending](crawl, before, answered);
    const fetchedBefore = urlsOf(web.takeLog());
    const outcomesBefore = await before.outcomes();
    expect(fetchedBefore.length).toBeGreaterThan(20);
    expect(fetchedBefore.length).toBeLessThan(everything.length - 20);

    // On its old machine a cluster's crawl has a copy of its database. Elsewhere it replays the log.
    const after = await attach(today, repo, ending === "stopped" ? {} : newMachine());
    expect(await after.outcomes()).toMatchObject(outcomesBefore);
    await after.run(command);
    await after.stopWorkers();
    expect([...fetchedBefore, ...urlsOf(web.takeLog())].sort()).toEqual(everything);
    const fates = async ({ outcomes }) => (await outcomes()).map(({ url, outcome }) => `${url} ${outcome}`);
    const expected = await fates(uninterrupted);
    expect(expected).toContain(`${web.sites[0]}/copy duplicate`);
    expect(await fates(after)).toEqual(expected);
    await after.run("compact");
    expect(await after.run(CORPUS)).toBe(await uninterrupted.run(CORPUS));
    await after.run("check");
  });

  test.each(["--order breadth --max-depth 3", "--order opic", "--max-queue 4"])(
    "with %s keeps its order and its count of pages",
    async (flags) => {
      const web = await StallingWeb.of(1);
      const repo = scratch();
      const crawl = async (version, location, pages) => {
        const command = `crawl ${web.sites[0]} ${flags} --max-pages ${pages} ${FAST} --json`;
        const result = JSON.parse(await version.on(location).run(command));
        return { result, requests: web.takeLog() };
      };
      await crawl(release, repo, 8);
      const expected = await crawl(release, copyOf(repo), 20);
      expect(expected.result).toMatchObject({ earlierPages: 8, pages: 12 });
      const { result, requests } = await crawl(today, repo, 20);
      expect(requests).toEqual(expected.requests);
      expect(result).toMatchObject({ earlierPages: 8, pages: 12, outcomes: expected.result.outcomes });
    },
  );

  test("whose pages were replaced by a passing redirect gets them back at the next recrawl", async () => {
    const web = new SimulatedWeb();
    const pages = randomPages(5);
    let down = false;
    const site = await web.serve((path) => pages[path] && (down ? redirect("/closed") : pages[path]));
    const repo = scratch();
    const listed = (version) => version.on(repo).run("cat --order url --fields url,digest");
    await release.on(repo).run(`crawl ${site} ${FAST}`);
    const before = await listed(release);
    down = true;
    await release.on(repo).run(`recrawl --all ${FAST}`);
    down = false;
    await today.on(repo).run(`recrawl ${FAST}`);
    expect([jsonLines(before).length, await listed(today)]).toEqual([5, before]);
  });

  test.each(["log", "cluster"])(
    "in a %s repository is recrawled by its history and its settings",
    async (kind) => {
      const web = await StallingWeb.of(1);
      const [site] = web.sites;
      const [pages] = web.pages;
      const restless = ["/p17", "/p23", "/p9"];
      const change = (edition) => {
        for (const path of restless) pages[path] += html(`Edition ${edition}`, `/excluded/${edition}`);
      };
      const repo = await init(release, kind);
      const before = await attach(release, repo);
      await before.run(`crawl ${site} --exclude /excluded --contact lab@example.edu ${FAST}`);
      let lastRound = [];
      for (const edition of [1, 2, 3]) {
        web.takeLog();
        change(edition);
        await before.run(`recrawl --all ${FAST}`);
        lastRound = sorted(web.takeLog());
      }
      await before.stopWorkers();
      const outcomesBefore = await before.outcomes();

      const after = await attach(today, repo);
      expect(await after.outcomes()).toMatchObject(outcomesBefore);
      // Only the history of changes sets these pages apart.
      await after.run(`recrawl --budget ${restless.length} ${FAST}`);
      expect(urlsOf(sorted(web.takeLog()))).toEqual(restless.map((path) => site + path));
      change(4);
      await after.run(`recrawl --all ${FAST}`);
      // The release never asked again for a URL that had given no page.
      const secondLooks = Object.entries({ "/missing": 404, "/moved": 301 })
        .filter(([path]) => !urlsOf(lastRound).includes(site + path))
        .map(([path, status]) => ({ url: site + path, status, from: "lab@example.edu" }));
      expect(sorted(web.takeLog())).toEqual(sorted([...lastRound, ...secondLooks]));
      expect(lastRound).toContainEqual({ url: `${site}/p1`, status: 304, from: "lab@example.edu" });
      await after.stopWorkers();
      await after.run("check");
    },
  );
});
