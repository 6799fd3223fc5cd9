import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, jsonLines } from "../support/cli";
import { scratch } from "../support/scratch";
import { plain, redirect, SimulatedWeb } from "../support/simulated-web";

const text = "User-agent: *\nDisallow: /\n\nUser-agent: webbase\nDisallow: /private\n";

test("robots explains each decision from a file", async () => {
  const file = join(scratch(), "robots.txt");
  writeFileSync(file, text);
  const { status, stdout } = await cli([
    "robots",
    "http://a.test/private/1",
    "/open",
    "--file",
    file,
    "--json",
  ]);
  expect(status).toBe(0);
  expect(jsonLines(stdout)).toEqual([
    { url: "http://a.test/private/1", allowed: false, rule: "Disallow: /private" },
    { url: "/open", allowed: true, rule: null },
  ]);
  const other = await cli(["robots", "a.test/open", "--file", "-", "--agent", "other"], { input: text });
  expect(other.stdout).toBe("disallowed a.test/open (line 2: Disallow: /)\n");
});

test("robots names a missing file", async () => {
  const { status, stderr } = await cli(["robots", "/a", "--file", join(scratch(), "none")]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^webbase: cannot read --file .*\n$/)]);
});

test("robots fetches each site's file once, through redirects, and an unreachable one allows nothing", async () => {
  const web = new SimulatedWeb();
  const moved = await web.serve({ "/robots.txt": redirect("/rules"), "/rules": plain(text) });
  const [none, broken] = [await web.serve({}), await web.serve({ "/robots.txt": { status: 500 } })];
  const urls = [`${moved}/private`, `${moved}/open`, `${none}/private`, `${broken}/open`];
  const { status, stdout, stderr } = await cli(["robots", ...urls, "--json"]);
  expect(jsonLines(stdout).map(({ allowed }) => allowed)).toEqual([false, true, true, false]);
  expect([status, stderr]).toEqual([0, expect.stringContaining("HTTP 500")]);
  expect(web.requests(moved)).toHaveLength(2);
});

test("robots follows no redirect to a private address that the operator did not write", async () => {
  const web = new SimulatedWeb();
  const inner = await web.serve({ "/robots.txt": plain(text) });
  const outer = await web.serve({ "/robots.txt": redirect(`${inner}/robots.txt`) });
  expect(await cli(["robots", outer])).toMatchObject({
    status: 3,
    stderr: expect.stringContaining("--allow-private"),
  });
  expect(web.requests(inner)).toEqual([]);
  expect((await cli(["robots", outer, "--allow-private"])).stdout).toMatch(/^allowed/);
});
