import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { dispatchGroup } from "#distribution/handlers/dispatch";
import { compact } from "#storage/maintain/compact";
import { remove } from "#storage/maintain/takedown";
import { capture, commitCaptures } from "../support/captures";
import { cli, startCli } from "../support/cli";
import { scratch } from "../support/scratch";
import { collect, served, serveProcess } from "../support/served";
import { corpus, moduleFile, PATIENTLY, pageUrl, sortedUrls, urlsOf } from "./corpus";

const PAGES = corpus(60);

async function work(reader, options, handle = () => {}) {
  const done = [];
  for await (const batch of reader.group("g", options)) {
    for await (const page of batch) done.push(page) && handle(page, batch);
    await batch.ack();
  }
  return done;
}

/** Takes a batch and is never heard of again. */
async function abandon(reader, options) {
  for await (const batch of reader.group("g", options)) return { batch, pages: await collect(batch) };
}

test("members, local and remote, share a stream without overlap", async () => {
  const { local, remote, store } = await served(PAGES);
  const first = await abandon(local, { batchSize: 7, member: "one" });
  await commitCaptures(store, [capture(pageUrl(500), "later")]);
  await compact(store);
  expect(await remote.inspectGroup("g")).toMatchObject({
    pending: 7,
    batches: [{ pages: 7, member: "one", deliveries: 1 }],
  });
  const shares = await Promise.all([work(remote, { member: "one" }), work(remote, {}), work(local, {})]);
  expect(urlsOf(shares[0].slice(0, 7))).toEqual(urlsOf(first.pages));
  expect(sortedUrls(shares.flat())).toEqual(sortedUrls(PAGES));
  const plain = local.stream({ snapshot: 1 });
  await collect(plain);
  expect(await remote.groups()).toMatchObject([
    { name: "g", acknowledged: 60, pending: 0, finished: true, digest: plain.summary.digest },
  ]);
  expect(await first.batch.ack()).toBe(false);
  await expect(work(remote, { sites: "a.example" })).rejects.toMatchObject({ code: "group_mismatch" });
  await remote.deleteGroup("g");
  await expect(remote.inspectGroup("g")).rejects.toMatchObject({ code: "unknown_group" });
});

test("an idle member's batch is claimed, less what was taken down meanwhile", async () => {
  const { remote, store } = await served(PAGES);
  const options = { limit: 20, batchSize: 8, claimAfterMs: 1000 };
  const { pages } = await abandon(remote, options);
  await remove(store, { url: pages[7].url });
  const deliveries = new Map();
  const done = await work(remote, options, ({ url }, batch) => deliveries.set(url, batch.deliveries));
  expect(done).toHaveLength(19);
  expect(urlsOf(pages).map((url) => deliveries.get(url))).toEqual([...Array(7).fill(2), undefined]);
});

test("a member renews the batch that it is working on", async () => {
  const { remote } = await served(PAGES);
  const member = remote.group("g", { claimAfterMs: 150 });
  await member.next();
  const claimedBy = Date.now();
  await vi.waitFor(async () => {
    const heldMs = Date.now() - claimedBy;
    expect((await remote.inspectGroup("g")).batches[0].idleMs).toBeLessThan(heldMs - 20);
  }, PATIENTLY);
  await member.return();
});

test("a member waits while its client has too many streams", async () => {
  const { remote } = await served(PAGES.slice(0, 5), { limits: { maxStreams: 1 } });
  const other = remote.stream()[Symbol.asyncIterator]();
  await other.next();
  const refusals = [];
  const done = await work(remote, { onRetry: ({ code }) => refusals.push(code) && other.return() });
  expect([done.length, refusals[0]]).toEqual([5, "too_many_streams"]);
});

test("a batch that was checkpointed but not acknowledged is not given to the handlers again", async () => {
  const { local } = await served(PAGES);
  const options = { member: "m", batchSize: 8 };
  const { batch } = await abandon(local, options);
  let submitted = 0;
  const pool = { submit: ({ indexes }) => (submitted += indexes.length), drain() {} };
  await dispatchGroup(local, "g", options, pool, { done: { id: batch.id, failures: [] }, onBatch() {} });
  expect([submitted, (await local.inspectGroup("g")).acknowledged]).toEqual([52, 60]);
});

test("a page that keeps failing becomes a dead letter, and its neighbours run once", async () => {
  const { remote } = await served(PAGES);
  const done = await work(
    remote,
    { maxDeliveries: 3 },
    (page, batch) => page.url === pageUrl(9) && batch.fail(page, new Error("poison")),
  );
  expect(sortedUrls(done)).toEqual([...urlsOf(PAGES), pageUrl(9), pageUrl(9)].sort());
  expect(await remote.inspectGroup("g")).toMatchObject({
    acknowledged: 59,
    dead: 1,
    deadLetters: [{ url: pageUrl(9), deliveries: 3, error: "poison" }],
  });
});

test("a page that kills its members is singled out as a dead letter", async () => {
  const { local } = await served(PAGES);
  const crash = ({ url }) => {
    if (url === pageUrl(9)) throw new Error("crash");
  };
  let crashes = 0;
  while (crashes < 20 && !(await work(local, { member: "m" }, crash).catch(() => undefined))) crashes++;
  expect(crashes).toBe(5);
  expect(await local.inspectGroup("g")).toMatchObject({
    acknowledged: 59,
    finished: true,
    deadLetters: [{ url: pageUrl(9), deliveries: 5 }],
  });
});

test("a group can follow later commits", async () => {
  const { remote, store } = await served(PAGES.slice(0, 5));
  const seen = [];
  const abort = new AbortController();
  const ended = work(remote, { follow: true, signal: abort.signal }, (page) => seen.push(page)).catch(
    ({ name }) => name,
  );
  await vi.waitFor(() => expect(seen).toHaveLength(5), PATIENTLY);
  await commitCaptures(store, PAGES.slice(5, 20));
  await vi.waitFor(async () => expect((await remote.inspectGroup("g")).acknowledged).toBe(20), PATIENTLY);
  abort.abort();
  expect(await ended).toBe("AbortError");
  expect(sortedUrls(seen)).toEqual(sortedUrls(PAGES.slice(0, 20)));
});

test("three members, one killed for good, the server restarted: all is acknowledged but the poison", async () => {
  const { repo, local } = await served(PAGES);
  const directory = scratch();
  const [log, gate] = [join(directory, "log"), join(directory, "gate")];
  const handler = moduleFile(`
    import { appendFileSync, existsSync } from "node:fs";
    import { setTimeout } from "node:timers/promises";
    export default { async process({ url }) {
      while (!existsSync(${JSON.stringify(gate)})) await setTimeout(10);
      if (url === "${pageUrl(40)}") throw new Error("poison");
      appendFileSync(${JSON.stringify(log)}, url + "\\n");
    } };`);
  const server = await serveProcess(repo);
  const members = ["a", "b", "c"].map((name) =>
    startCli([
      "run",
      handler,
      "--server",
      server.url,
      "--group",
      "g",
      "--member",
      name,
      "--claim-after",
      "2s",
    ]),
  );
  onTestFinished(() => members.map(({ child }) => child.kill("SIGKILL")) && undefined);
  await vi.waitFor(async () => expect((await local.inspectGroup("g")).members).toHaveLength(3), PATIENTLY);
  members[0].child.kill("SIGKILL");
  server.child.kill("SIGKILL");
  await Promise.all([members[0].done, server.done]);
  writeFileSync(gate, "");
  await serveProcess(repo, ["--port", new URL(server.url).port]);
  for (const { done } of members.slice(1))
    expect(await done).toMatchObject({ status: 1, stderr: expect.stringContaining("1 page kept failing") });

  const healthy = sortedUrls(PAGES).filter((url) => url !== pageUrl(40));
  expect([...new Set(readFileSync(log, "utf8").trim().split("\n"))].sort()).toEqual(healthy);
  expect(await local.inspectGroup("g")).toMatchObject({
    acknowledged: 59,
    pending: 0,
    dead: 1,
    finished: true,
  });
  expect((await cli(["groups", "g", "--server", server.url])).stdout).toMatch(
    new RegExp(`${pageUrl(40)} +5 +.*poison`),
  );
});
