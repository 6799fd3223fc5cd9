// A release makes a repository and leaves its readers in mid-work. Today's code takes over. The tests run in order.
import { once } from "node:events";
import { appendFileSync, closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { perRecord } from "../support/archives";
import { scratch } from "../support/scratch";
import { collect } from "../support/served";
import {
  commandAnswers,
  finishGroup,
  httpAnswers,
  indexAnswers,
  read,
  readerAnswers,
  STREAMS,
  snapshotAnswers,
} from "./support/answers";
import { CHANGED, page, TAKEN_DOWN, warcFile, writeCorpus } from "./support/corpus";
import { atEnd, init, releases, today } from "./support/versions";

const LISTINGS = [
  "tokens list --json",
  "lifetime --json",
  "snapshots diff first --json",
  "expunge --dry-run --json",
];
/** Each has a group and checkpoints of its own, since they can be finished only once. */
const STAGES = ["before", "after"];
const GROUP = { types: ["text/html"], batchSize: 10, maxDeliveries: 2, claimAfterMs: 3_600_000 };
const CAT = "cat --order time --fields url,digest";
const FOLLOW = "cat --follow --site otter.test --order url --format urls --checkpoint followed.cat";
const MEMBER = "run handler.mjs --group runners --batch-size 10 --claim-after 1h --checkpoint member.run";
const CHECKPOINT_PAGES = 40;
/** Its result says which version processed each page. */
const HANDLER = `let seen;
export default {
  init(saved) { seen = saved ?? new Map(); },
  process({ url }) {
    if (seen.size === Number(process.env.DIE_AT)) process.kill(process.pid, "SIGKILL");
    seen.set(url, [...(seen.get(url) ?? []), process.env.VERSION]);
  },
  save: () => seen,
  merge(states) { for (const [url, by] of states.flatMap((state) => [...state])) seen.set(url, [...(seen.get(url) ?? []), ...by]); },
  finish: () => Object.fromEntries(seen),
};`;

/** Leaves acknowledged batches, a dead letter, and a batch pending with the member "slow". Gives their URLs. */
async function leaveGroup(reader, name) {
  const left = { acknowledged: [], dead: undefined, pending: undefined };
  for await (const batch of reader.group(name, { ...GROUP, member: "slow" })) {
    const pages = await collect(batch);
    if (left.acknowledged.length > 30) {
      left.pending = pages.map(({ url }) => url);
      break;
    }
    left.dead ??= pages[3].url;
    for (const page of pages)
      if (page.url === left.dead) batch.fail(page, new Error("unreadable"));
      else left.acknowledged.push(page.url);
    await batch.ack();
  }
  return left;
}

const until = (condition) => vi.waitUntil(condition, { timeout: 120_000 });

async function appendingTo(file, run) {
  const stdout = openSync(file, "a");
  await run({ stdout }).finally(() => closeSync(stdout));
}

/** Serves an archive. The first download stalls halfway, and `starts` has the offset at which each began. */
async function stallingArchive(records) {
  const bytes = perRecord(records);
  const starts = [];
  const server = createServer(({ headers }, response) => {
    const start = Number(headers.range?.match(/\d+/)[0] ?? 0);
    const range = start > 0 && { "Content-Range": `bytes ${start}-${bytes.length - 1}/${bytes.length}` };
    const head = { ETag: '"1"', "Accept-Ranges": "bytes", "Content-Length": bytes.length - start, ...range };
    response.writeHead(range ? 206 : 200, head);
    if (starts.push(start) > 1) return response.end(bytes.subarray(start));
    // Progress is saved only as records arrive, so they keep arriving.
    let sent = bytes.length >> 1;
    response.write(bytes.subarray(0, sent));
    const drip = setInterval(() => {
      const end = Math.min(sent + 1000, bytes.length - 1);
      response.write(bytes.subarray(sent, end));
      sent = end;
    }, 50);
    response.on("close", () => clearInterval(drip));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  atEnd(() => server.close());
  return { url: `http://127.0.0.1:${server.address().port}/late.warc.gz`, starts };
}

const cases = releases.flatMap((release) =>
  ["log", "hash", "cluster"].map((kind) => [kind, release.name, release]),
);

describe.each(cases)("a %s repository of %s", (kind, _name, release) => {
  const cwd = scratch();
  const late = [
    page("otter.test", 13, 4, 3),
    ...Array.from({ length: 200 }, (_, n) => page("seal.test", n, 4)),
  ];
  /** What the release said and left behind. */
  const was = { streams: {}, groups: {} };
  let repo: string;
  let archive: { url: string; starts: number[] };

  beforeAll(async () => {
    repo = await init(release, kind);
    const { run, start } = release.on(repo);
    await writeCorpus({ run });
    was.token = (await run("tokens create lab --max-streams 50 --max-rate 10000")).trim();
    was.revokedToken = (await run("tokens create former")).trim();
    await run("tokens revoke former");

    const server = await release.serve(repo);
    const reader = release.connect(server.url, { token: was.token });
    for (const [name, options] of Object.entries(STREAMS)) {
      const whole = await read(reader, options);
      was.streams[name] = { whole, half: await read(reader, options, whole.pages.length >> 1) };
    }
    was.cat = await run(CAT);
    writeFileSync(join(cwd, "handler.mjs"), HANDLER);
    for (const stage of STAGES) {
      was.groups[stage] = await leaveGroup(reader, stage);
      const checkpointed = (command, options) =>
        run(`${command} --limit ${CHECKPOINT_PAGES}`, { cwd, env: { VERSION: "release" }, ...options });
      const output = join(cwd, `${stage}.jsonl`);
      await appendingTo(output, (options) => checkpointed(`${CAT} --checkpoint ${stage}.cat`, options));
      await checkpointed(`run handler.mjs --workers 2 --checkpoint ${stage}.run`);
    }

    await start(MEMBER, { cwd, env: { VERSION: "release", DIE_AT: "25" } }).done;
    for await (const batch of reader.group("abandoned", { batchSize: 10, claimAfterMs: 1000 })) {
      was.abandoned = await collect(batch, ({ url }) => url);
      break;
    }
    was.followed = await follow(release, "http://otter.test/cut", "SIGKILL");
    appendFileSync(join(cwd, "followed"), "http://half of a line, written after the checkpoint");

    await run(["import", warcFile([page("otter.test", 5, 4, 3)]), "--no-commit", "--workers", "1"]);
    await run("backup backup", { cwd });
    archive = await stallingArchive(late);
    const importing = start(["import", archive.url]);
    await until(async () => (await reader.status()).pendingCaptures > 10);
    await importing.stop("SIGKILL");

    was.reader = await readerAnswers(reader);
    was.http = await httpAnswers(server.url, was.token);
    was.listings = await commandAnswers(start, LISTINGS);
    await server.stop();
  });

  /** Runs `cat --follow` into a file until it has written the line `last`. Gives the file's content. */
  async function follow(version, last, signal) {
    const text = (name) => readFileSync(join(cwd, name), { encoding: "utf8", flag: "a+" });
    await appendingTo(join(cwd, "followed"), async (options) => {
      const cat = version.on(repo).start(FOLLOW, { cwd, ...options });
      await until(() => text("followed").endsWith(`${last}\n`) || cat.child.exitCode !== null);
      // A kill must come after the checkpoint that holds the file's size.
      if (signal === "SIGKILL")
        await until(() => text("followed.cat").includes(`:${text("followed").length}}`));
      await cat.stop(signal);
    });
    return text("followed");
  }

  async function open(location = repo) {
    const repository = await today.library.openRepository(location);
    onTestFinished(() => repository.close());
    return repository;
  }

  async function expectClean(location = repo) {
    expect(JSON.parse(await today.on(location).run("check --json")).problems).toEqual([]);
  }

  async function expectCursorsToContinue(reader) {
    for (const [name, { whole, half }] of Object.entries(was.streams)) {
      const rest = await read(reader, { ...STREAMS[name], cursor: half.cursor });
      expect([...half.pages, ...rest.pages], name).toMatchObject(whole.pages);
      expect([...half.removed, ...rest.removed], name).toEqual(whole.removed);
      expect(rest.summary, name).toMatchObject(whole.summary);
    }
  }

  function testReadersContinue(stage) {
    const urls = () => was.streams.stored.whole.pages.map(({ url }) => url).sort();

    test("each cursor continues", async () => expectCursorsToContinue(await open()));

    test("a group gives its pending batch back, and then only what is left", async () => {
      const repository = await open();
      const { acknowledged, dead, pending } = was.groups[stage];
      const rest = await finishGroup(repository, stage, { ...GROUP, member: "slow" });
      expect(rest.slice(0, pending.length)).toEqual(pending);
      expect([...acknowledged, dead, ...rest].sort()).toEqual(urls());
      expect(await repository.inspectGroup(stage)).toMatchObject({
        finished: true,
        pending: 0,
        acknowledged: urls().length - 1,
        deadLetters: [{ url: dead, deliveries: 2, error: expect.stringContaining("unreadable") }],
      });
    });

    test("cat continues its file from its checkpoint", async () => {
      const output = join(cwd, `${stage}.jsonl`);
      await appendingTo(output, (options) =>
        today.on(repo).run(`${CAT} --checkpoint ${stage}.cat`, { cwd, ...options }),
      );
      expect(readFileSync(output, "utf8")).toBe(was.cat);
    });

    test("run continues with its handler's state", async () => {
      const command = `run handler.mjs --workers 1 --checkpoint ${stage}.run`;
      const seen = JSON.parse(await today.on(repo).run(command, { cwd, env: { VERSION: "today" } }));
      const by = (index) => [index < CHECKPOINT_PAGES ? "release" : "today"];
      expect(seen).toEqual(
        Object.fromEntries(was.streams.stored.whole.pages.map(({ url }, n) => [url, by(n)])),
      );
    });
  }

  describe("as it was left", () => {
    test("check finds no damage", () => expectClean());

    test("the library gives the release's answers", async () => {
      expect(was.reader["index newest"].tide.hits.length).toBeGreaterThan(20);
      expect(was.reader["snapshot newest"].captures.pages.length).toBeGreaterThan(200);
      expect(await readerAnswers(await open())).toMatchObject(was.reader);
    });

    test("the commands give the release's listings", async () => {
      expect(Object.values(was.listings).map(({ status }) => status)).toEqual(LISTINGS.map(() => 0));
      expect(await commandAnswers(today.on(repo).start, LISTINGS)).toMatchObject(was.listings);
    });

    test("the server gives the release's answers, to its SDK and its tokens", async () => {
      const { url, stop } = await today.serve(repo, "--port 0 --require-token");
      onTestFinished(() => stop());
      expect(await readerAnswers(release.connect(url, { token: was.token }))).toMatchObject(was.reader);
      expect(await httpAnswers(url, was.token)).toMatchObject(was.http);
      const revoked = release.connect(url, { token: was.revokedToken });
      await expect(revoked.status()).rejects.toMatchObject({ code: "unauthorized" });
    });

    test("its backup is whole, and takes the same cursors", async () => {
      await expectClean(join(cwd, "backup"));
      const backup = await open(join(cwd, "backup"));
      expect(await snapshotAnswers(backup, "second")).toMatchObject(was.reader["snapshot second"]);
      await expectCursorsToContinue(backup);
    });

    testReadersContinue("before");

    test("a killed member of a group continues from its checkpoint", async () => {
      const seen = JSON.parse(await today.on(repo).run(MEMBER, { cwd, env: { VERSION: "today" } }));
      const left = was.reader.status.pages - 20;
      expect(Object.values(seen).map(String).sort()).toEqual([
        ...Array(20).fill("release"),
        ...Array(left).fill("today"),
      ]);
    });

    test("a new member claims the batch of one that fell silent", async () => {
      const urls = await finishGroup(await open(), "abandoned", { member: "newcomer" });
      expect(urls.slice(0, 10)).toEqual(was.abandoned);
      expect(urls).toHaveLength(was.reader.status.pages);
    });
  });

  describe("once today's code has written to it", () => {
    test("the killed import continues where it was, and commits what was pending", async () => {
      const result = JSON.parse(await today.on(repo).run(["import", archive.url, "--json"]));
      expect(result).toMatchObject({
        resumed: true,
        committed: { added: late.length - 1, changed: 1, refused: 1, duplicates: 0 },
      });
      expect(archive.starts.at(-1)).toBeGreaterThan(0);
    });

    test("a compaction leaves no damage, and keeps the takedowns", async () => {
      await today.on(repo).run("compact");
      await expectClean();
      const repository = await open();
      expect(await repository.get(TAKEN_DOWN)).toBeUndefined();
      expect((await repository.search("edition3")).hits).toMatchObject([{ url: CHANGED }]);
      expect((await repository.search("site:seal.test", { limit: 500 })).hits).toHaveLength(late.length - 1);
    });

    test("the tagged and the pinned snapshots give the release's answers", async () => {
      const repository = await open();
      const snapshots = { first: "first", second: "second", newest: was.reader.status.snapshot };
      for (const [name, snapshot] of Object.entries(snapshots)) {
        expect(await snapshotAnswers(repository, snapshot)).toMatchObject(was.reader[`snapshot ${name}`]);
        expect(await indexAnswers(repository, snapshot)).toMatchObject(was.reader[`index ${name}`]);
      }
    });

    testReadersContinue("after");

    test("a killed cat --follow drops what it wrote after its checkpoint, and goes on with the commit", async () => {
      expect(await follow(today, CHANGED, "SIGTERM")).toBe(`${was.followed}${CHANGED}\n`);
    });

    test("its backup can be refreshed", async () => {
      await today.on(repo).run("backup backup", { cwd });
      await expectClean(join(cwd, "backup"));
      const backup = await open(join(cwd, "backup"));
      expect(await snapshotAnswers(backup)).toMatchObject(await snapshotAnswers(await open()));
    });
  });
});
