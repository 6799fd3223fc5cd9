import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { anomalies } from "../../support/anomalies";
import { cli, jsonLines, startCli } from "../../support/cli";
import { crawlSetup, storedPages } from "../../support/crawling";
import { gaps } from "../../support/simulated-web";

const DELAY_MS = 25;
const MAX_SIZE = 200_000;

test("a crawl of every anomaly, killed and resumed, ends with each healthy page and breaks no rule", async () => {
  const { web, store, why } = await crawlSetup({ sockets: true });
  const sites = [];
  for (const [name, site] of Object.entries(anomalies()))
    sites.push({ name, origin: await web.serve(site.pages), ...site });
  const flags = [
    "--delay",
    `${DELAY_MS}ms`,
    "--timeout",
    "3s",
    "--max-size",
    `${MAX_SIZE}`,
    "--workers",
    "2",
    "--no-index",
  ];
  const command = ["crawl", "--repo", store.location, ...flags, ...sites.map(({ origin }) => origin)];

  const first = startCli(command);
  const midway = `${sites.find(({ name }) => name === "robots").origin}/`;
  while (!existsSync(store.localPath("crawl", "data.mdb")) || (await why(midway)) !== "stored")
    await sleep(50);
  first.child.kill("SIGKILL");
  expect((await first.done).signal).toBe("SIGKILL");
  const second = await cli(command);
  expect(second.status, second.stderr).toBe(0);
  expect(second.stderr).toContain("robots.txt could not be read");
  expect(second.stdout).toMatch(/in earlier runs[\s\S]*\d {2}timeout/);

  const pages = await storedPages(store);
  const log = jsonLines((await cli(["outcomes", "--repo", store.location, "--json"])).stdout);
  const logged = Object.fromEntries(log.map(({ url, outcome }) => [url, outcome]));
  for (const { name, origin, healthy, outcomes = {}, forbidden = [], delayMs = DELAY_MS } of sites) {
    const requests = web.requests(origin);
    expect
      .soft(
        healthy.filter((path) => !pages.has(origin + path)),
        name,
      )
      .toEqual([]);
    for (const [path, outcome] of Object.entries(outcomes)) {
      expect.soft(logged[origin + path], `${name} ${path}`).toBe(outcome);
      expect
        .soft(pages.has(origin + path), `${name} ${path}`)
        .toBe(["stored", "duplicate", "truncated"].includes(outcome));
    }
    expect.soft(requests[0].path, name).toBe("/robots.txt");
    expect
      .soft(
        requests.filter(({ path }) => forbidden.includes(path)),
        name,
      )
      .toEqual([]);
    expect.soft(Math.min(...gaps(requests)), name).toBeGreaterThanOrEqual(delayMs);
    expect.soft(requests.length, name).toBeLessThan(name === "calendar" ? 200 : 60);
  }
  const odd = (name) => pages.get(`${sites.find((site) => site.name === name).origin}/odd`);
  for (const name of ["endless", "oversized", "bomb"])
    expect(odd(name)).toMatchObject({ truncated: "length", size: MAX_SIZE });
  expect(odd("dripping").truncated).toBe("time");
  expect(odd("cut-short").truncated).toBe("disconnect");
  expect(Object.values(logged)).not.toContain("queued");
});
