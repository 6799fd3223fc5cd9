// Installs and builds whatever is missing or older than its source.
import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));
const SOURCES = ["runtime", "page", "storage", "archives", "crawler", "indexer", "distribution", "ops"];

function modified(path) {
  return statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

function newestSource() {
  const files = SOURCES.filter(modified).flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)),
  );
  return Math.max(...[...files, ...SOURCES, "tsconfig.json"].map(modified));
}

function npm(...args) {
  const shell = process.platform === "win32";
  const { status } = spawnSync("npm", args, { cwd: root, stdio: ["ignore", 2, 2], shell });
  if (status !== 0) process.exit(status ?? 1);
}

if (!modified("node_modules/.package-lock.json")) npm("ci", "--include=dev");
if (modified("dist/.built") < newestSource()) npm("run", "--silent", "build");
