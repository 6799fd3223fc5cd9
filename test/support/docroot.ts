import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratch } from "./scratch";

/** Writes `{path: content}` under a document root, a new one by default, and gives that root. */
export function writeDocroot(files, { root = scratch(), at = Date.UTC(2025, 0, 1) } = {}) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
    utimesSync(join(root, path), at / 1000, at / 1000);
  }
  return root;
}
