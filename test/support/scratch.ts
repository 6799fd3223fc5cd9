import { existsSync, mkdtempSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";

const IN_MEMORY = "/dev/shm";

/** The tests sync tens of thousands of times, which is free on a file system in memory. */
function roomyMemory() {
  if (!existsSync(IN_MEMORY)) return false;
  const { bavail, bsize } = statfsSync(IN_MEMORY);
  return bavail * bsize > 2 ** 31;
}

const root = mkdtempSync(join(roomyMemory() ? IN_MEMORY : tmpdir(), "webbase-test-"));
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** A new empty directory, removed when the test file ends. */
export function scratch() {
  return mkdtempSync(join(root, "d"));
}
