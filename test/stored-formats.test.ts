// What a release stored must open in every later one. The fixtures come from test/support/make-fixture.js.
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { connect, openRepository } from "#ops/index";
import { cli, jsonLines } from "./support/cli.js";
import { scratch } from "./support/scratch.js";
import { collect } from "./support/served.js";

const FIXTURES = fileURLToPath(new URL("fixtures", import.meta.url));

describe.each(readdirSync(FIXTURES).filter((name) => name.startsWith("repository-")))("%s", (fixture) => {
  const { origin, token, cursor } = JSON.parse(readFileSync(join(FIXTURES, fixture, "facts.json"), "utf8"));

  async function open(name) {
    const cwd = scratch();
    cpSync(join(FIXTURES, fixture), cwd, { recursive: true });
    const repository = await openRepository(join(cwd, name));
    onTestFinished(() => repository.close());
    return { repository, run: (...args) => cli([...args, "--repo", name], { cwd }) };
  }

  test.each(["log", "hash"])("the %s repository is whole, and can be written to", async (name) => {
    const { repository, run } = await open(name);
    const titles = async (options) =>
      (await collect(repository.stream(options), (page) => page.title())).sort();
    expect((await repository.check()).problems).toEqual([]);
    expect(await titles({ snapshot: "first" })).toEqual([
      "a crab hides",
      "a heron wades",
      "an otter swims",
      "shore",
    ]);
    expect(await titles()).toEqual(["a heron wades", "an otter sleeps", "shore"]);
    expect((await repository.history(`${origin}/heron`)).length).toBe(2);
    expect((await repository.search('"otter swims"', { snapshot: "first" })).hits).toMatchObject([
      { url: `${origin}/otter` },
    ]);
    expect((await repository.links(`${origin}/otter`, { direction: "in" })).links).toEqual([
      { url: `${origin}/`, anchor: "link" },
    ]);
    expect(jsonLines((await run("outcomes", `${origin}/crab`, "--json")).stdout)).toMatchObject([
      { outcome: "not-found" },
    ]);

    expect(await repository.commit()).toMatchObject({ changed: 1 });
    await repository.compact();
    expect((await repository.search("flies")).hits).toMatchObject([{ url: `${origin}/heron` }]);
  });

  test("its cursor, checkpoints, token, group and CDX index still work", async () => {
    const { repository, run } = await open("log");
    const server = await repository.serve({ port: 0, requireToken: true });
    const base = connect(server.url, { token });
    expect((await collect(base.stream({ snapshot: "first", cursor }))).length).toBe(3);
    expect(await base.groups()).toMatchObject([{ name: "readers" }]);
    const cdx = await fetch(`${server.url}/cdx?url=${origin}/otter&output=json`, {
      headers: { Authorization: `Bearer ${token}` },
    });
    expect(jsonLines(await cdx.text()).length).toBe(2);
    await base.close();
    await server.close();
    const rest = await run(
      "cat",
      "--snapshot",
      "first",
      "--format",
      "urls",
      "--checkpoint",
      "cat.checkpoint",
    );
    expect(rest.stdout.trim().split("\n").length).toBe(3);
    expect(
      (
        await run(
          "run",
          "count.js",
          "--snapshot",
          "first",
          "--workers",
          "1",
          "--checkpoint",
          "run.checkpoint",
        )
      ).stdout,
    ).toBe("4\n");
  });
});
