// A release's SDK and its --server commands must get from today's server what they get from their own.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import type { Reader } from "webbase/client";
import { noise, response } from "../support/archives";
import { scratch } from "../support/scratch";
import { collect } from "../support/served";
import { commandAnswers, describePage, finishGroup, read, STREAMS } from "./support/answers";
import { CHANGED, page, warcFile, writeCorpus } from "./support/corpus";
import { init, releases, type ServerProcess, today } from "./support/versions";

const COMMANDS = [
  "status --json",
  "snapshots list --json",
  "nodes list --json",
  "cat --fields url,fetchedAt,title,text,links,pagerank --order pagerank",
  "cat --since first --format urls",
  `get ${CHANGED} --at 2024-01-31`,
  "get http://otter.test/none",
  "search tide kelp --any --json",
  `links ${CHANGED} --in --json`,
  `similar ${CHANGED} --json`,
  "analyze sites --json",
  "report --json",
  "run count.mjs --workers 2",
  "groups --json",
  "export -o pages.jsonl --site otter.test --json",
];
const COUNTER = `let n = 0;
export default { process: () => n++, save: () => n, merge: (all) => { n = all.reduce((a, b) => a + b); }, finish: () => n };`;

describe.each(releases)("against today's server, the SDK of $name", (release) => {
  const cwd = scratch();
  let repo: string;
  /** The release's server and today's, on one repository. */
  let own: ServerProcess;
  let server: ServerProcess;
  let reference: Reader;
  let reader: Reader;

  beforeAll(async () => {
    // The release writes it, since its server need not read a later format.
    repo = await init(release, "log");
    await writeCorpus(release.on(repo));
    [own, server] = await Promise.all([release.serve(repo), today.serve(repo)]);
    reference = release.connect(own.url);
    reader = release.connect(server.url);
    writeFileSync(join(cwd, "count.mjs"), COUNTER);
  });

  test.each(Object.keys(STREAMS))("streams %s, and its cursors pass both ways", async (name) => {
    const options = STREAMS[name];
    const whole = await read(reference, options);
    expect(whole.pages.length).toBeGreaterThan(15);
    expect(await read(reader, options)).toMatchObject(whole);

    const relay = [reader, today.connect(server.url), reference, today.connect(own.url)];
    const pages = [];
    let cursor: string | undefined;
    for (const each of relay) {
      const part = await read(each, { ...options, cursor }, 3);
      pages.push(...part.pages);
      cursor = part.cursor;
    }
    const rest = await read(reader, { ...options, cursor });
    expect([...pages, ...rest.pages]).toMatchObject(whole.pages);
    expect(rest.summary).toEqual(whole.summary);
  });

  test("gets the same errors", async () => {
    const { cursor } = await read(reference, {}, 1);
    const stranger = await release.serve(await init(release, "log"));
    const foreign = (await read(release.connect(stranger.url), {})).cursor;
    await stranger.stop();
    const mistakes = [
      ["cursor_invalid", (base) => read(base, { cursor: cursor.slice(0, -1) })],
      ["cursor_wrong_request", (base) => read(base, { cursor, order: "url" })],
      ["cursor_wrong_repository", (base) => read(base, { cursor: foreign })],
      ["unknown_snapshot", (base) => read(base, { snapshot: "none" })],
      ["unknown_snapshot", (base) => base.sites({ snapshot: 99 })],
      ["invalid_request", (base) => base.search("tide", { limit: -1 })],
      ["invalid_option", (base) => finishGroup(base, "sorted", { order: "url" })],
      ["invalid_query", (base) => base.search("")],
      ["unknown_group", (base) => base.inspectGroup("none")],
      ["unknown_analysis", (base) => base.analyze("none")],
    ];
    for (const [code, make] of mistakes) {
      const expected = await make(reference).catch((error) => error);
      expect(expected.code).toBe(code);
      await expect(make(reader)).rejects.toMatchObject({
        name: "WebBaseError",
        code: expected.code,
        kind: expected.kind,
      });
    }
  });

  test("runs its commands", async () => {
    const answersOf = ({ url }) =>
      commandAnswers((command) => release.start(`${command} --server ${url}`, { cwd }), COMMANDS);
    const expected = await answersOf(own);
    expect(COMMANDS.filter((command) => expected[command].status !== 0)).toEqual([
      "get http://otter.test/none",
    ]);
    expect(await answersOf(server)).toMatchObject(expected);
  });

  test("shares a group with today's SDK", async () => {
    const options = { batchSize: 10, maxDeliveries: 1, claimAfterMs: 3_600_000 };
    const all = (await read(reference, {})).pages.map(({ url }) => url);
    const urls = [];
    for (const base of [reader, today.connect(server.url)])
      for await (const batch of base.group("mixed", options)) {
        const pages = await collect(batch);
        if (urls.length === 0) batch.fail(pages[0], new Error("unreadable"));
        urls.push(...pages.map(({ url }) => url));
        expect(await batch.ack()).toBe(true);
        break;
      }
    const [dead] = urls;
    urls.push(...(await finishGroup(reader, "mixed", options)));
    expect(urls.sort()).toEqual(all.sort());
    expect(await reader.inspectGroup("mixed")).toMatchObject({
      finished: true,
      acknowledged: all.length - 1,
      deadLetters: [{ url: dead, error: expect.stringContaining("unreadable") }],
    });
    await reader.deleteGroup("mixed");
    expect(await reader.groups()).toEqual([]);
  });

  test("renews a batch that it holds for long", async () => {
    for await (const batch of reader.group("slow", { claimAfterMs: 1000 })) {
      let longest = 0;
      const renewed = async () => {
        const [{ idleMs }] = (await reader.inspectGroup("slow")).batches;
        longest = Math.max(longest, idleMs);
        return idleMs < longest;
      };
      await expect.poll(renewed, { interval: 20, timeout: 20_000 }).toBe(true);
      expect(await batch.ack()).toBe(true);
      break;
    }
  });

  // From here on today's code writes to the repository, which the release's server need not understand.
  test("follows commits", async () => {
    await own.stop();
    const events = [];
    const { count } = (await read(reader, { sites: ["otter.test"] })).summary;
    const stream = reader.stream({
      sites: ["otter.test"],
      follow: true,
      onRemoved: (url) => events.push(`- ${url}`),
    });
    const gone = response(CHANGED, "Gone", { status: 404 });
    for await (const { url } of stream) {
      if (events.push(url) === count)
        await today.on(repo).run(["import", warcFile([gone, page("otter.test", 500, 4)]), "--no-index"]);
      if (url.endsWith("/500")) break;
    }
    expect(events.slice(count)).toEqual([`- ${CHANGED}`, "http://otter.test/500"]);
  });

  describe("in a stream that is longer than its credit", () => {
    const options = { sites: ["large.test"] };
    const urls = Array.from({ length: 48 }, (_, n) => `http://large.test/${n}`);

    beforeAll(async () => {
      const records = urls.map((url) => response(url, `<!-- ${noise(200_000, url).toString("base64")} -->`));
      await today.on(repo).run(["import", warcFile(records), "--no-index"]);
    });

    test.each(["SIGTERM", "SIGKILL"])("resumes after %s and a restart", async (signal) => {
      const whole = await read(today.connect(server.url), options);
      const stream = reader.stream(options);
      const pages = [];
      for await (const page of stream) {
        if (pages.push(describePage(page)) !== 2) continue;
        await server.stop(signal);
        server = await today.serve(repo, `--port ${new URL(server.url).port}`);
      }
      expect(whole.pages).toMatchObject(pages);
      expect(stream.summary).toMatchObject({ count: urls.length, digest: whole.summary.digest });
      expect(stream.progress.reconnects).toBeGreaterThan(0);
    });

    test("leaves out a page that is taken down meanwhile", async () => {
      const all = (await read(reader, { ...options, bodies: false })).pages.map(({ url }) => url);
      const seen = [];
      for await (const { url } of reader.stream(options))
        if (seen.push(url) === 1) await today.on(repo).run(["remove", all.at(-1)]);
      expect(seen).toEqual(all.slice(0, -1));
    });
  });
});
