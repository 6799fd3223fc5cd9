import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { capture, commitCaptures } from "../support/captures";
import { newStore, reopened } from "../support/stores";

const [PROCESSES, ROUNDS] = [3, 100];
const dist = (name) => JSON.stringify(new URL(`../../dist/${name}.js`, import.meta.url).href);

test("processes that open, read, write and close one repository meet no error and lose no write", async () => {
  const store = await newStore();
  await commitCaptures(store, [capture("http://a.test/", "hello")]);
  await store.close(); // The race needs moments in which nobody has it open.
  const program = `
    const { Store } = await import(${dist("storage/store")});
    const { update } = await import(${dist("storage/coordinator/coordinator")});
    for (let round = 0; round < ${ROUNDS}; round++) {
      const store = await Store.open(process.argv[1]);
      const { body } = await (await store.snapshot()).get("http://a.test/");
      await update(store.coordinator, "bytes", (bytes = 0) => bytes + body.length);
      await store.close();
    }`;
  const run = () =>
    promisify(execFile)(process.execPath, ["--input-type=module", "-e", program, store.location]);
  await Promise.all(Array.from({ length: PROCESSES }, run));
  expect((await (await reopened(store)).coordinator.get("bytes")).value).toBe(PROCESSES * ROUNDS * 5);
});

test("lookups follow a catalog that another process has discarded", async () => {
  const writer = await newStore();
  await commitCaptures(writer, [capture("http://a.test/old", "old")]);
  const reader = await reopened(writer);
  const old = await reader.snapshot();
  expect(await old.get("http://a.test/old")).toBeDefined();
  await writer.catalog.discard();
  await commitCaptures(writer, [capture("http://a.test/new", "new")]);
  expect(await (await reader.snapshot()).get("http://a.test/new")).toBeDefined();
  expect(await old.get("http://a.test/old")).toBeDefined();
});
