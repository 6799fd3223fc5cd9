// A fixture has the rarer things: a lost block, waiting revisits, exported archives and a published site.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, describe } from "vitest";
import { testFixture } from "../support/fixture/checks";
import { scratch } from "../support/scratch";
import { releases } from "./support/versions";

describe.each(releases)("the fixture that $name makes", ({ folder }) => {
  const fixture = scratch();
  beforeAll(async () => {
    await promisify(execFile)(process.execPath, [join(folder, "test/support/make-fixture.js"), fixture]);
  });
  testFixture(fixture);
});
