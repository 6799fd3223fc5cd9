import { EventEmitter, once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "#distribution/client/index";
import { hasEnded } from "#storage/coordinator/process";
import { Store } from "#storage/store";
import { scratch } from "../support/scratch";
import { collect } from "../support/served";
import { html, SimulatedWeb } from "../support/simulated-web";
import { AS_PID_1, afterShell, moduleArgs, serve, startNode, webbase } from "./isolation";

test("a server, a crawl and other commands are each PID 1 of a container, on one volume", async () => {
  const repo = scratch();
  const web = new SimulatedWeb();
  const site = await web.serve({ "/": html("walruses", "/a"), "/a": html("penguins") });
  const run = async (...args) => {
    const { status, stdout, stderr } = await webbase(AS_PID_1, ...args, "--repo", repo);
    expect(status, stderr).toBe(0);
    return stdout;
  };
  await run("crawl", "--delay", "0", site);
  const { url } = await serve(AS_PID_1, repo);
  const base = connect(url);
  onTestFinished(() => base.close());
  const cdx = async () => (await fetch(`${url}/cdx?url=${site}/*`)).text();
  expect(await collect(base.stream())).toHaveLength(2);
  expect(await cdx()).toContain(`${site}/a`);

  expect(await run("get", `${site}/a`)).toContain("penguins");
  expect(await run("cat", "--format", "urls")).toContain(`${site}/a`);
  expect(await run("search", "penguins")).toContain(`${site}/a`);
  const requests = new EventEmitter();
  // Only the first request is held, so that one which is repeated after a timeout is answered.
  const answer = (response) => response.writeHead(200, { "Content-Type": "text/html" }).end("seals");
  const slow = await web.serve({
    "/": { wire: (response) => requests.emit("held", response) || answer(response) },
  });
  const crawling = run("crawl", "--delay", "0", slow);
  const [response] = await once(requests, "held");
  expect(await run("outcomes")).toContain(`${site}/a`);
  answer(response);
  await crawling;
  await run("compact");
  expect((await base.get(`${slow}/`)).text()).toBe("seals");
  expect(await cdx()).toContain(`${site}/a`);
});

test("a writer that is killed while it waits does not let another in beside one with its process id", async () => {
  const path = scratch();
  const add = (inside) => `
    const db = new (await dist("runtime/lmdb")).Lmdb(${JSON.stringify(path)});
    const table = db.openDB({ name: "counts" });
    const { writeSync } = await import("node:fs");
    db.transactionSync(() => {});
    const go = new Promise((resolve) => process.on("SIGUSR2", resolve));
    const alive = setInterval(() => {}, 1000);
    writeSync(1, "ready\\n");
    await go;
    db.transactionSync(() => {
      const count = table.get("n") ?? 0;
      ${inside}
      table.putSync("n", count + 1);
    });
    writeSync(1, table.get("n") + "\\n");
    clearInterval(alive);`;
  const slowly =
    'writeSync(1, "inside\\n"); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);';
  const [holder, killed, third] = [slowly, "", ""].map((inside) =>
    startNode(AS_PID_1, moduleArgs(add(inside))),
  );
  await Promise.all([holder, killed, third].map(({ firstLine }) => firstLine()));
  const signal = ({ child }, name) =>
    process.kill(Number(readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, "latin1")), name);
  signal(holder, "SIGUSR2");
  await holder.firstLine();
  signal(killed, "SIGUSR2");
  signal(third, "SIGUSR2");
  await sleep(400);
  signal(killed, "SIGKILL");
  expect(await holder.done).toMatchObject({ status: 0 });
  expect(await third.done).toMatchObject({ status: 0, stdout: "ready\n2\n" });
});

function fakeBoot() {
  const file = join(scratch(), "boot_id");
  writeFileSync(file, "11111111-2222-3333-4444-555555555555\n");
  return afterShell('mount --bind "$1" /proc/sys/kernel/random/boot_id', file);
}

const NAME = 'console.log(JSON.stringify((await dist("storage/coordinator/process")).thisProcess()));';

test("a process of another machine with this host name is never taken for ended", async () => {
  const nameOf = async (prefix) => JSON.parse((await startNode(prefix, moduleArgs(NAME)).done).stdout);
  const [here, elsewhere] = [await nameOf([]), await nameOf(fakeBoot())];
  expect(elsewhere).toMatchObject({ host: here.host, namespace: here.namespace });
  expect([hasEnded(here), hasEnded(elsewhere)]).toEqual([true, false]);
});

test.each([
  ["another container", AS_PID_1],
  ["a container with the host's /proc", ["unshare", "-pf", "--kill-child"]],
  ["another time namespace", ["unshare", "-Tf", "--boottime", "1000", "--kill-child"]],
])("a live lock of %s is not revoked", async (_, prefix) => {
  const repo = scratch();
  const store = await Store.create(repo);
  onTestFinished(() => store.close());
  const open = `const store = await (await dist("storage/store")).Store.open(${JSON.stringify(repo)});`;
  const hold = `${open} await store.lock("test", "holding"); console.log("held"); setInterval(() => {}, 1000);`;
  await startNode(prefix, moduleArgs(hold)).firstLine();
  await expect(store.lock("test", "taking")).rejects.toMatchObject({ code: "locked" });
  const take = `${open} await store.lock("test", "taking").catch(({ code }) => console.log(code));`;
  expect((await startNode(prefix, moduleArgs(take)).done).stdout).toBe("locked\n");
});
