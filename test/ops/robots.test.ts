import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, jsonLines } from "../support/cli";
import { scratch } from "../support/scratch";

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
