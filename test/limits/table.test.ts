// The suite's own checks: it covers the table, and its memory cap bites.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { withMemoryCap } from "../support/memory-cap";
import { MiB } from "./support/inputs";

const ROWS = readFileSync("docs/limits.md", "utf8")
  .split("\n")
  .filter((line) => line.startsWith("| "))
  .slice(1)
  .map((line) => line.slice(2, -2).split(" | "));

test("each row of docs/limits.md has one case, and each case a row", () => {
  const cases = readdirSync("test", { recursive: true })
    .filter((name) => name.endsWith(".test.ts"))
    .flatMap((name) => [...readFileSync(`test/${name}`, "utf8").matchAll(/^limit\(\s*"(.*?)",/gm)])
    .map(([, what]) => what);
  expect(cases.sort()).toEqual(ROWS.map(([, what]) => what).sort());
});

test("each row has an area, a limit and what happens past it", () => {
  expect(ROWS.filter((cells) => cells.filter((cell) => cell.trim() !== "").length !== 4)).toEqual([]);
});

test("the cap stops buffers, one large or many small, and is lifted afterwards", async () => {
  const hoard = (count, size) => () => Array.from({ length: count }, () => Buffer.alloc(size)).length;
  expect(await withMemoryCap(256, hoard(128, MiB))).toBe(128);
  await expect(withMemoryCap(256, hoard(1, 512 * MiB))).rejects.toThrow("allocation failed");
  await expect(withMemoryCap(256, hoard(8, 100 * MiB))).rejects.toThrow("allocation failed");
  expect(hoard(1, 512 * MiB)()).toBe(1);
});

test("the cap stops the heap, in a child process too", async () => {
  const script = "Array.from({ length: 800 }, () => Array(2 ** 17).fill(0.5))";
  const run = () => spawnSync("sh", ["-c", 'ulimit -c 0; exec "$0" -e "$1"', process.execPath, script]);
  expect(run().status).toBe(0);
  expect((await withMemoryCap(64, run)).status).not.toBe(0);
});
