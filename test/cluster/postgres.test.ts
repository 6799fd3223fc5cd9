import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { restartPostgres, sql } from "#ops/services/services";
import { update } from "#storage/coordinator/coordinator";
import { Database } from "#storage/coordinator/postgres/database";
import { PostgresCoordinator } from "#storage/coordinator/postgres/postgres-coordinator";
import { migrate } from "#storage/coordinator/postgres/schema";
import { cli } from "../support/cli";
import { coordinatorContract } from "../support/seam-contracts";
import { cluster, elsewhere, ok, postgresRelay, start, trial } from "./support/cluster";

async function open(url) {
  const coordinator = await PostgresCoordinator.open(url, true);
  onTestFinished(() => coordinator.close());
  return coordinator;
}

describe("the contract", () => coordinatorContract(async () => open((await trial()).repo)));

test("of many processes that each expect all the others' keys absent, exactly one succeeds", async () => {
  const { repo } = await trial();
  const racers = await Promise.all(Array.from({ length: 6 }, () => open(repo)));
  for (let round = 0; round < 30; round++) {
    const keys = racers.map((_, index) => `${round}/${index}`);
    const expected = (own) => Object.fromEntries(keys.filter((key) => key !== own).map((key) => [key, 0]));
    const results = await Promise.all(
      racers.map((racer, index) => racer.apply({ expect: expected(keys[index]), put: { [keys[index]]: 1 } })),
    );
    expect(results.filter(Boolean)).toHaveLength(1);
  }
});

test("a change of 50,000 keys is one transaction", async () => {
  const coordinator = await open((await trial()).repo);
  const put = Object.fromEntries(Array.from({ length: 50_000 }, (_, index) => [`key/${index}`, index]));
  await coordinator.apply({ put });
  const entries = await coordinator.list("key/");
  expect(entries.filter(({ key, value }) => put[key] === value)).toHaveLength(50_000);
  expect(new Set(entries.map(({ version }) => version)).size).toBe(1);
});

test("a commit whose reply is lost is reported as made, and is made once", async () => {
  const { repo } = await trial();
  let commits = 0;
  const { url } = await postgresRelay(repo, (text, line) => {
    if (text.includes("SELECT webbase_apply") && commits++ % 2 === 0) line.dropReply();
  });
  const coordinator = await open(url);
  for (let round = 0; round < 5; round++) await update(coordinator, "count", (count = 0) => count + 1);
  expect((await coordinator.get("count")).value).toBe(5);
  expect(commits).toBe(10);
});

test("updates go on through a restart, and none is lost or doubled", async () => {
  const coordinator = await open((await trial()).repo);
  let [made, restarted] = [0, false];
  const counting = Array.from({ length: 3 }, async () => {
    for (; !restarted; made++) await update(coordinator, "count", (count = 0) => count + 1);
  });
  await expect.poll(() => made).toBeGreaterThan(10);
  await restartPostgres();
  restarted = true;
  await Promise.all(counting);
  expect((await coordinator.get("count")).value).toBe(made);
});

describe("migrations", () => {
  const steps = ["CREATE TABLE runs (step integer)", "INSERT INTO runs VALUES (2)"];

  async function database(url) {
    const opened = new Database(url);
    onTestFinished(() => opened.close());
    return opened;
  }

  test("each runs once however many race, and a failed one leaves nothing", async () => {
    const { repo } = await trial();
    await migrate(await database(repo), true, steps.slice(0, 1));
    await Promise.all([1, 2, 3, 4].map(async () => migrate(await database(repo), false, steps)));
    const broken = [...steps, "INSERT INTO runs VALUES (3); SELECT 1 / 0"];
    await expect(migrate(await database(repo), false, broken)).rejects.toThrow("division by zero");
    expect(await sql("SELECT step FROM runs", repo)).toEqual([{ step: 2 }]);
    expect(await sql("SELECT max(version) FROM webbase_migrations", repo)).toEqual([{ max: 2 }]);
  });

  test("a newer schema is refused, and reading makes none", async () => {
    const { repo } = await trial();
    expect(await PostgresCoordinator.open(repo, false)).toBeUndefined();
    expect(await sql("SELECT FROM pg_tables WHERE tablename LIKE 'webbase%'", repo)).toEqual([]);
    await open(repo);
    await sql("INSERT INTO webbase_migrations VALUES (99)", repo);
    await expect(PostgresCoordinator.open(repo, false)).rejects.toMatchObject({ code: "newer_format" });
  });
});

describe("credentials", () => {
  const { PGHOST, PGPORT = 5432, PGUSER, PGPASSWORD } = process.env;
  const urlWith = (password, repo) => repo.replace("///", `//${PGUSER}:${password}@${PGHOST}:${PGPORT}/`);

  test("a failure is one line that names the remedy and no secret", async () => {
    const { repo, node } = await trial();
    const closed = await postgresRelay(repo);
    closed.close();
    const init = ["init", "--repo", repo, "--node"];
    const keys = {
      AWS_ACCESS_KEY_ID: "",
      AWS_SECRET_ACCESS_KEY: "",
      AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
      AWS_CONFIG_FILE: "/dev/null",
    };
    const cases = [
      [["status", "--repo", urlWith("hunter2", repo)], 3, "PGPASSWORD"],
      [["status", "--repo", `${repo}?password=hunter2`], 3, "PGPASSWORD"],
      [["status", "--repo", urlWith("hunter2/#x", repo)], 2, "is not a PostgreSQL URL"],
      [["status", "--repo", closed.url.replace("//", "//me:hunter2@")], 3, "cannot reach PostgreSQL"],
      [["status", "--repo", `${repo}_absent`], 3, "createdb"],
      [["status", "--repo", repo], 3, "webbase init"],
      [["status", `--rep=${urlWith("hunter2", repo)}`], 2, "unknown option"],
      [["init", "--repo", repo], 2, "--node s3://"],
      [[...init, "s3://key:hunter2@bucket/x"], 2, "AWS_SECRET_ACCESS_KEY"],
      [[...init, "s3://webbase-no-such-bucket/x"], 3, "create the bucket"],
      [[...init, node], 3, "AWS_SECRET_ACCESS_KEY", { AWS_SECRET_ACCESS_KEY: "hunter2" }],
      [[...init, node], 3, "AWS_ACCESS_KEY_ID", { AWS_ACCESS_KEY_ID: "hunter2" }],
      [[...init, node], 3, "AWS_ACCESS_KEY_ID", keys],
    ];
    for (const [args, status, remedy, env] of cases) {
      const result = await cli(args, elsewhere(env));
      expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(/^[^\n]*\n$/) });
      expect(result.stderr).toContain(remedy);
      expect(result.stderr).not.toContain("hunter2");
    }
  });

  test.runIf(PGPASSWORD)("a password in the URL works, in threads too, and is shown nowhere", async () => {
    const { repo } = await cluster();
    const flags = ["--repo", urlWith(encodeURIComponent(PGPASSWORD), repo)];
    const options = elsewhere({ PGPASSWORD: "" });
    const worker = start(["worker", ...flags], options);
    await expect.poll(worker.said).toContain("Taking work");
    const shown = [worker.said(), readFileSync(`/proc/${worker.child.pid}/cmdline`, "utf8")];
    for (const command of ["status", "nodes", "report"])
      shown.push(await ok([command, "--json", ...flags], options));
    expect(shown.join("\n")).not.toContain(PGPASSWORD);
  });
});
