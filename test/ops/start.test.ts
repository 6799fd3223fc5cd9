import { exec, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { scratch } from "../support/scratch.js";

const START = fileURLToPath(new URL("../../dist/ops/start/main.js", import.meta.url));

test("npm start crawls the sample web, and the three commands that it prints work", async () => {
  const child = spawn(process.execPath, [START, "--port", "0", "--repo", scratch()], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  onTestFinished(() => child.kill("SIGKILL"));
  const commands = [];
  for await (const line of createInterface(child.stdout)) {
    if (line.includes(" --server ") && commands.push(line) === 3) break;
  }
  const [page, hits, stream] = await Promise.all(
    commands.map(async (command) => (await promisify(exec)(command)).stdout),
  );
  expect(page).toMatch(/^<!doctype html>/);
  expect(hits).toContain("http://127.0.0.1:");
  expect(stream.trim().split("\n").length).toBe(16);
  child.kill("SIGINT");
  expect((await once(child, "exit"))[0]).toBe(0);
});
