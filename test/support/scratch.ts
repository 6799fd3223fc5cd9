import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";

const root = mkdtempSync(join(tmpdir(), "webbase-test-"));
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** A new empty directory, removed when the test file ends. */
export function scratch() {
  return mkdtempSync(join(root, "d"));
}
