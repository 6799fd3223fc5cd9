// Vitest's global setup: builds each release from git history, once, in a cache outside the checkout.
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { RELEASES } from "../releases.ts";

export const CHECKOUT = fileURLToPath(new URL("../../..", import.meta.url));
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "webbase-releases");

/** The folder that holds a release's source, dependencies and build. */
export function releaseFolder(commit) {
  const found = spawnSync("git", ["rev-parse", "--verify", "--quiet", `${commit}^{commit}`], {
    cwd: CHECKOUT,
    encoding: "utf8",
  });
  if (found.status !== 0)
    throw new Error(
      `The git history of ${CHECKOUT} lacks the released commit ${commit}. ` +
        "Use a full clone, or run: git fetch --unshallow",
    );
  return join(CACHE, `${found.stdout.trim()}-abi${process.versions.modules}`);
}

function readJson(...path) {
  return existsSync(join(...path)) ? JSON.parse(readFileSync(join(...path), "utf8")) : undefined;
}

/** Compiling zstd takes over a minute, so a native package is copied if the checkout has the same version. */
function install(folder) {
  const npm = (...args) => execFileSync("npm", [...args, "--prefix", folder], { cwd: folder, stdio: "pipe" });
  npm("ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
  for (const [path, locked] of Object.entries(readJson(folder, "package-lock.json").packages)) {
    if (path === "" || !locked.hasInstallScript || !existsSync(join(folder, path))) continue;
    if (readJson(CHECKOUT, path, "package.json")?.version === locked.version)
      cpSync(join(CHECKOUT, path), join(folder, path), { recursive: true, verbatimSymlinks: true });
    else npm("rebuild", path.split("node_modules/").at(-1));
  }
  npm("run", "build");
}

export default function buildReleases() {
  for (const commit of RELEASES) {
    const folder = releaseFolder(commit);
    if (existsSync(folder)) continue;
    console.log(`Building the release ${commit} in ${folder}`);
    mkdirSync(CACHE, { recursive: true });
    // The folder gets its name last, so that a build which was interrupted is never used.
    const partial = mkdtempSync(`${folder}-partial-`);
    try {
      const archive = execFileSync("git", ["archive", commit], { cwd: CHECKOUT, maxBuffer: 2 ** 30 });
      execFileSync("tar", ["-x", "-C", partial], { input: archive });
      install(partial);
      if (!existsSync(folder)) renameSync(partial, folder);
    } finally {
      rmSync(partial, { recursive: true, force: true });
    }
  }
}
