// What a release stored must open in every later one. The fixtures come from test/support/make-fixture.js.
// This is the quick form of `npm run test:released`, and needs neither git history nor services.
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { LOCAL_FOLDERS } from "#storage/nodes/backend";
import { testFixture } from "./support/fixture/checks.js";

const FIXTURES = fileURLToPath(new URL("fixtures", import.meta.url));

describe.each(readdirSync(FIXTURES).filter((name) => name.startsWith("repository-")))("%s", (name) => {
  testFixture(join(FIXTURES, name));
});

test("the newest fixture has every folder that a repository keeps", () => {
  const newest = readdirSync(FIXTURES).findLast((name) => name.startsWith("repository-"));
  const names = readdirSync(join(FIXTURES, newest), { recursive: true }).map((path) => basename(path));
  const temporary = ["import", "index-copies", "scratch", "workers"];
  const kept = [
    ...LOCAL_FOLDERS.filter((name) => !temporary.includes(name)),
    "segments",
    "updates",
    "damaged",
    "label",
  ];
  expect(names).toEqual(expect.arrayContaining(kept));
});
