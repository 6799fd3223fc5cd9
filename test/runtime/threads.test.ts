import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { WebBaseError } from "#runtime/errors";
import { WorkerPool, WorkerThread } from "#runtime/threads";
import { scratch } from "../support/scratch";

function start(options = {}) {
  const entry = join(scratch(), "entry.mjs");
  const built = (name) => JSON.stringify(pathToFileURL(resolve("dist/runtime", name)).href);
  writeFileSync(
    entry,
    `import { setTimeout as sleep } from "node:timers/promises";
     import { usageError } from ${built("errors.js")};
     import { serveOwner } from ${built("threads.js")};
     class Counter {
       #total = 0;
       add(amount) { return (this.#total += amount); }
       async addFromOwner() { return this.add(await owner.call("amount")); }
       refuse() { throw usageError("too_much", "that is too much"); }
       bug() { null.length; }
       uncloneable() { return () => {}; }
       exit() { process.exit(3); }
       slowly(value) { return sleep(50, value); }
     }
     await sleep(10);
     const owner = serveOwner(new Counter());`,
  );
  const thread = new WorkerThread(pathToFileURL(entry), options);
  onTestFinished(() => thread.terminate());
  return thread;
}

test("a thread keeps its state, takes calls in order, and can call back", async () => {
  const thread = start({ callbacks: { amount: async () => 100 } });
  thread.notify("add", 1);
  expect(await Promise.all([thread.call("add", 2), thread.call("add", 4)])).toEqual([3, 7]);
  expect(await thread.call("addFromOwner")).toBe(107);
});

test("an expected error keeps its kind and code, and any other is explained", async () => {
  const thread = start({ explain: (cause, ended) => new Error(`${ended}: ${cause.message}`) });
  const refusal = await thread.call("refuse").catch((error) => error);
  expect(refusal).toBeInstanceOf(WebBaseError);
  expect(refusal).toMatchObject({ kind: "usage", code: "too_much", message: "that is too much" });
  await expect(thread.call("bug")).rejects.toThrow(/^false: Cannot read/);
  await expect(thread.call("uncloneable")).rejects.toThrow(/^false: .*could not be cloned/);
  expect(await thread.call("add", 1)).toBe(1);
});

test("a thread's death fails the calls under way and all later ones", async () => {
  const thread = start({ explain: (cause, ended) => new Error(`${ended}: ${cause.message}`) });
  const calls = await Promise.allSettled([thread.call("slowly", 1), thread.call("exit")]);
  expect(calls.map(({ reason }) => reason.message)).toEqual(Array(2).fill("true: it exited with status 3"));
  await expect(thread.call("add", 1)).rejects.toThrow("true: it exited with status 3");
});

test("a pool spreads calls over its threads, and closing waits for them", async () => {
  const pool = new WorkerPool(2, () => start());
  await Promise.all([1, 1, 1, 1].map((amount) => pool.idlest().call("add", amount)));
  expect(await pool.callAll("add", 0)).toEqual([2, 2]);
  const last = pool.idlest().call("slowly", "done");
  await pool.close();
  expect(await last).toBe("done");
});
