import { join } from "node:path";
import { expect, test } from "vitest";
import { cli } from "../support/cli";
import { writeDocroot } from "../support/docroot";
import { scratch } from "../support/scratch";
import { html, SimulatedWeb } from "../support/simulated-web";

const pages = {
  "/": '<a href="/cars">Cars</a> <a href="/veg">Tomatoes</a>',
  "/cars": html("Cars"),
  "/veg": html("Veg"),
};

test("crawl takes a topic from a file, together with a bounded queue", async () => {
  const web = new SimulatedWeb();
  const site = await web.serve(pages);
  const example = join(writeDocroot({ "example.html": html("A tomato") }), "example.html");
  const flags = ["--repo", scratch(), "--delay", "0", "--no-index", "--max-queue", "1"];
  expect((await cli(["crawl", site, ...flags, "--order", "focused", "--topic", example])).status).toBe(0);
  expect(web.paths(site)).toEqual(["/", "/veg", "/cars"]);
  const missing = await cli(["crawl", site, ...flags, "--topic", `${example}.html`]);
  expect(missing).toMatchObject({ status: 2, stderr: expect.stringContaining("cannot read --topic") });
});

test("ranks reach every thread", async () => {
  const web = new SimulatedWeb();
  const hub = (name) => ({
    "/": html(name, "/a", "/b", "/hub"),
    "/a": html(`${name} a`, "/hub"),
    "/b": html(`${name} b`, "/hub"),
    "/hub": html(`${name} hub`),
  });
  const repo = scratch();
  const sites = [await web.serve(hub("one")), await web.serve(hub("two"))];
  const flags = ["--delay", "0", "--workers", "2"];
  const [first, warc] = [scratch(), join(scratch(), "earlier.warc.gz")];
  await cli(["crawl", ...sites, ...flags, "--repo", first, "--no-index"]);
  await cli(["export", "--repo", first, "-o", warc]);
  await cli(["import", warc, "--repo", repo]);
  web.log.length = 0;
  expect(
    await cli(["crawl", ...sites, ...flags, "--repo", repo, "--order", "pagerank", "--no-index"]),
  ).toMatchObject({ status: 0 });
  for (const site of sites) expect(web.paths(site)).toEqual(["/", "/hub", "/a", "/b"]);
});
