import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { cli, jsonLines } from "../../support/cli.js";
import { scratch } from "../../support/scratch.js";

test("readers of a shard share no lock file, which one that closes could break for the others", async () => {
  const [repo, TMPDIR] = [scratch(), scratch()];
  cpSync(fileURLToPath(new URL("../../fixtures/repository-1/log", import.meta.url)), repo, {
    recursive: true,
  });
  const { stdout } = await cli(["search", "otter", "--json", "--repo", repo], { env: { TMPDIR } });
  expect(jsonLines(stdout)[0].title).toBe("an otter sleeps");
  expect(readdirSync(join(repo, "index")).filter((name) => name.endsWith("-lock"))).toEqual([]);
  expect(readdirSync(TMPDIR)).toEqual([]);
});
