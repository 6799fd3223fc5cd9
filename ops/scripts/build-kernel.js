// Compiles the indexer's kernel from AssemblyScript. That takes seconds, so the result is kept by its sources' hash.
import { spawnSync } from "node:child_process";
import { hash } from "node:crypto";
import { copyFileSync, existsSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";

const KERNEL = "indexer/kernel";
const COMPILER = "node_modules/assemblyscript";

export function buildKernel(root) {
  const own = readdirSync(join(root, KERNEL)).map((name) => join(KERNEL, name));
  const inputs = [...own, "indexer/words/classes.ts", join(COMPILER, "package.json")];
  const digest = hash("sha256", inputs.map((path) => readFileSync(join(root, path))).join(""));
  const cached = join(root, "node_modules/.cache/webbase", `${digest}.wasm`);
  if (!existsSync(cached)) {
    const fresh = `${cached}.${process.pid}`;
    const args = [
      join(COMPILER, "bin/asc.js"),
      "--config",
      join(KERNEL, "asconfig.json"),
      "--outFile",
      fresh,
    ];
    const { status } = spawnSync(process.execPath, args, { cwd: root, stdio: "inherit" });
    if (status !== 0) process.exit(status ?? 1);
    renameSync(fresh, cached);
  }
  copyFileSync(cached, join(root, "dist/indexer/kernel.wasm"));
}
