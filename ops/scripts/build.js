// Compiles the source into dist/.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildKernels } from "./build-kernels.js";
import { bundleCommands } from "./bundle.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const tsc = join(root, "node_modules/typescript/bin/tsc");

rmSync(join(root, "dist"), { recursive: true, force: true });
// The console comes second: it reads the server's declarations.
for (const project of [".", "distribution/console"]) {
  const { status } = spawnSync(process.execPath, [tsc, "-p", project], { cwd: root, stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}
buildKernels(root);
cpSync(join(root, "distribution/console/static"), join(root, "dist/console"), { recursive: true });
cpSync(join(root, "page/main-text/model.bin"), join(root, "dist/page/main-text/model.bin"));
await bundleCommands(join(root, "dist"));
chmodSync(join(root, "dist/ops/cli/main.js"), 0o755);
writeFileSync(join(root, "dist/.built"), "");
