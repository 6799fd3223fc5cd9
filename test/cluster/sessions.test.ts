import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { unpack } from "#crawler/cluster/protocol";
import { scratch } from "../support/scratch";
import { html, SimulatedWeb } from "../support/simulated-web";
import { cluster } from "./support/cluster";

test("a session outlasts its worker, and the coordinator keeps none of its secrets", async () => {
  const { store, worker, run } = await cluster();
  const web = new SimulatedWeb();
  const site = await web.serve({
    "/": { body: html("Home", "/a"), headers: { "Set-Cookie": "sid=renewed-SECRET-2" } },
    "/a": ({ headers }) => html(headers.cookie),
  });
  const file = join(scratch(), "cookies.txt");
  writeFileSync(file, `${new URL(site).hostname}\tFALSE\t/\tFALSE\t0\tsid\tgiven-SECRET-1\n`);
  for (const pages of ["1", "2"]) {
    const { stop } = await worker();
    await run("crawl", site, "--cookies", file, "--delay", "0", "--no-index", "--max-pages", pages);
    await stop();
  }
  const sent = (path) => web.log.findLast((request) => request.path === path).headers.cookie;
  expect([sent("/"), sent("/a")]).toEqual(["sid=given-SECRET-1", "sid=renewed-SECRET-2"]);

  const entries = await store.coordinator.list("");
  const kept = JSON.stringify(entries.map(({ value }) => (value?.steps ? unpack(value.steps) : value)));
  const page = await run("get", `${site}/a`);
  expect([kept.includes(`${site}/a`), page.includes("sid=xxx")]).toEqual([true, true]);
  expect(kept + page).not.toContain("SECRET");
});
