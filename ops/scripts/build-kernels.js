// Compiles the kernels from AssemblyScript. That takes seconds, so each result is kept by its sources' hash.
import { spawnSync } from "node:child_process";
import { hash } from "node:crypto";
import { copyFileSync, existsSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";

/** Each has its kernel in kernel/, which may import constants.ts and `SHARED`, and loads it as kernel.wasm. */
const FOLDERS = ["page/html", "indexer/words", "indexer/lists"];
const SHARED = "runtime/kernel";
const COMPILER = "node_modules/assemblyscript";
const OPTIONS = [
  ["-O3", "--enable", "simd", "--noAssert"],
  ["--runtime", "stub", "--importMemory", "--use", "abort="],
  ["--debug"], // Keeps the names of functions, for profiles.
  ["--disableWarning", "112"], // Vectors pass only between our own files.
].flat();

function buildKernel(root, folder) {
  const filesIn = (path) => readdirSync(join(root, path)).map((name) => join(path, name));
  const sources = [...filesIn(join(folder, "kernel")), ...filesIn(SHARED), join(folder, "constants.ts")];
  const inputs = [...sources, join(COMPILER, "package.json")];
  const digest = hash("sha256", [...OPTIONS, ...inputs.map((path) => readFileSync(join(root, path)))].join());
  const cached = join(root, "node_modules/.cache/webbase", `${digest}.wasm`);
  if (!existsSync(cached)) {
    const fresh = `${cached}.${process.pid}`;
    const args = [join(COMPILER, "bin/asc.js"), join(folder, "kernel/exports.ts"), ...OPTIONS, "-o", fresh];
    const { status } = spawnSync(process.execPath, args, { cwd: root, stdio: "inherit" });
    if (status !== 0) process.exit(status ?? 1);
    renameSync(fresh, cached);
  }
  copyFileSync(cached, join(root, "dist", folder, "kernel.wasm"));
}

export function buildKernels(root) {
  for (const folder of FOLDERS) buildKernel(root, folder);
}
