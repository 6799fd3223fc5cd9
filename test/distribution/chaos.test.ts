// Most faults here are cut connections. CHAOS=full makes a third of them server kills and a third client kills.
import { type ChildProcess, spawn } from "node:child_process";
import { hash } from "node:crypto";
import { once } from "node:events";
import { existsSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { connect } from "#distribution/client/index";
import { compact } from "#storage/maintain/compact";
import { capture, commitCaptures } from "../support/captures";
import { jsonLines, MAIN } from "../support/cli";
import { scratch } from "../support/scratch";
import { served, serveProcess } from "../support/served";
import { corpus, meteredProxy, moduleFile, PATIENTLY, pageUrl, sortedUrls, urlsOf } from "./corpus";

const FAULTS = 200;
const [SERVER_KILLS, CLIENT_KILLS] = process.env.CHAOS === "full" ? [1 / 3, 1 / 3] : [0.03, 0.15];

const COUNTER = `
  let counts;
  const add = (url, n) => counts.set(url, (counts.get(url) ?? 0) + n);
  export default {
    init(saved) { counts = saved ?? new Map(); },
    process({ url }) { add(url, 1); },
    save: () => counts,
    merge(states) { for (const state of states) for (const [url, n] of state) add(url, n); },
    finish: () => counts,
  };`;

let draws = 0;
const random = () => hash("sha256", `${process.env.SEED ?? 1} ${draws++}`, "buffer").readUInt32LE() / 2 ** 32;

/** A command that appends to one file, and is started again whenever it fails. */
function command(args) {
  const directory = scratch();
  const output = join(directory, "out");
  let child: ChildProcess;
  let over = false;
  onTestFinished(() => {
    over = true;
    child.kill("SIGKILL");
  });
  const done = (async () => {
    while (!over) {
      const stdio = ["ignore", openSync(output, "a"), "pipe"];
      child = spawn(process.execPath, [MAIN, ...args, "--checkpoint", join(directory, "checkpoint")], {
        stdio,
      });
      let stderr = "";
      child.stderr.on("data", (chunk) => (stderr += chunk));
      const [status, signal] = await once(child, "close");
      if (status === 0) return jsonLines(readFileSync(output, "utf8"));
      if (signal === null && !/^webbase: (could not reach|.* was lost)/m.test(stderr))
        throw new Error(stderr);
    }
  })();
  return {
    done,
    started: () => existsSync(join(directory, "checkpoint")),
    kill: () => child.kill("SIGKILL"),
  };
}

/** An SDK user of whom nothing survives a kill but the pages taken and the cursor. */
function sdkUser(url) {
  let base: ReturnType<typeof connect>;
  const pages = [];
  const done = (async () => {
    for (let cursor: string | undefined; ; ) {
      base = connect(url);
      const stream = base.stream({ cursor });
      try {
        for await (const page of stream) {
          pages.push({ url: page.url, title: page.title() });
          cursor = stream.cursor;
        }
        return pages;
      } catch (error) {
        if (!["closed", "connection_lost"].includes(error.code)) throw error;
      }
    }
  })();
  return { done, started: () => pages.length > 0, kill: () => base.close() };
}

test("each page arrives exactly once through 200 faults, with commits and compactions between", {
  timeout: 1_500_000,
}, async () => {
  const pages = corpus(4000, 10_000);
  const { repo, store } = await served(pages);
  let server = await serveProcess(repo);
  const proxies = await Promise.all([0, 1, 2].map(() => meteredProxy(server.url, 4000)));
  const clients = [
    sdkUser(proxies[0].url),
    command(["cat", "--server", proxies[1].url, "--fields", "url,title"]),
    command(["run", moduleFile(COUNTER), "--server", proxies[2].url, "--workers", "2"]),
  ];
  // No client can finish early: the stream is longer than all its allowances together.
  const spent = (proxy) => vi.waitFor(() => expect(proxy.allowance).toBe(0), { ...PATIENTLY, interval: 1 });
  const failed = Promise.race(clients.map(({ done }) => done)).then(() =>
    expect.fail("a client finished early"),
  );
  await Promise.all(proxies.map(spent));
  // A client that is killed before its first checkpoint would rightly start again, on a later snapshot.
  await vi.waitFor(() => expect(clients.every(({ started }) => started())).toBe(true), PATIENTLY);

  for (let fault = 1; fault <= FAULTS; fault++) {
    const victim = Math.floor(3 * random());
    proxies[victim].allow(1000 + Math.floor(4000 * random()));
    await Promise.race([spent(proxies[victim]), failed]);
    const kind = random();
    if (kind < SERVER_KILLS) {
      server.child.kill("SIGKILL");
      await server.done;
      server = await serveProcess(repo);
      for (const proxy of proxies) Object.assign(proxy, { target: server.url }).cut();
    } else if (kind < SERVER_KILLS + CLIENT_KILLS) await clients[victim].kill();
    proxies[victim].cut();
    const fetchedAt = Date.UTC(2026, 5, fault);
    if (fault % 10 === 0) {
      const changes = [
        capture(pageUrl(19 * fault), "changed", { fetchedAt }),
        capture(pageUrl(9000 + fault), "added"),
      ];
      await commitCaptures(store, [
        ...changes,
        capture(pageUrl(19 * fault + 1), "", { fetchedAt, status: 404 }),
      ]);
    }
    if (fault % 40 === 0) await compact(store);
  }

  for (const proxy of proxies) proxy.allow(Number.POSITIVE_INFINITY);
  const [fromSdk, fromCat, [counts]] = await Promise.all(clients.map(({ done }) => done));
  expect(sortedUrls(fromSdk)).toEqual(sortedUrls(pages));
  expect(fromSdk.filter(({ url, title }) => title !== `Page ${url.split("/").pop()}`)).toEqual([]);
  expect(fromCat).toEqual(fromSdk);
  expect(counts).toEqual(Object.fromEntries(urlsOf(pages).map((url) => [url, 1])));
});
