// The benchmarks' inputs. Each is made on first use and kept in BENCH_DIR.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
export const MAIN = join(ROOT, "dist/ops/cli/main.js");
const BENCH_DIR = process.env.BENCH_DIR ?? join(tmpdir(), "webbase-bench");
export const SITES_DIR = join(process.env.REALWEB_DIR ?? join(tmpdir(), "realweb"), "sites");
export const CRAWL_FLAGS = ["--delay", "0", "--connections", "4", "--types", "all", "--no-index"];

const REALWEB = join(ROOT, "ops/realweb/realweb");
const SMALL_SITES = 7;
const WGET_SAW_AN_ERROR_PAGE = 8;

/** Runs a program to its end and gives its output. */
export function run(
  program: string,
  args: string[],
  { cwd = ROOT, allowStatus = 0, env = process.env } = {},
): string {
  const result = spawnSync(program, args, { cwd, env, encoding: "utf8", maxBuffer: 2 ** 30 });
  if (result.error) throw new Error(`could not run ${program}: ${result.error.message}`);
  if (result.status === 0 || result.status === allowStatus) return result.stdout;
  throw new Error(`${program} ${args.join(" ")} failed: ${result.stderr.slice(-2000)}`);
}

export function webbase(...args: string[]): string {
  return run(process.execPath, [MAIN, ...args]);
}

/** An empty directory under BENCH_DIR. */
export function freshDirectory(name: string): string {
  const path = join(BENCH_DIR, name);
  rmSync(path, { recursive: true, force: true });
  mkdirSync(path, { recursive: true });
  return path;
}

/** The real sites' seeds; `ops/realweb/realweb up` must be serving them. */
export function seeds(set: "small" | "full"): string[] {
  const all = run(REALWEB, ["seeds"]).trim().split("\n");
  if (!existsSync(join(SITES_DIR, "../nginx.pid")))
    throw new Error("start the sites with ops/realweb/realweb up");
  return set === "small" ? all.slice(0, SMALL_SITES) : all;
}

/** Runs `realweb` for an nginx of its own, whose sites and log are in `directory`. */
export function ownRealweb(directory: string, port: number, ...args: string[]): string {
  return run(REALWEB, args, {
    env: { ...process.env, REALWEB_DIR: directory, REALWEB_PORT: String(port) },
  }).trim();
}

/** Crawls with wget into `directory`, and gives the path of its WARC. */
export function wget(directory: string, urls: string[]): string {
  const flags = [
    "-q",
    "--no-proxy",
    "-r",
    "-l",
    "inf",
    "--follow-tags=a,area,frame,iframe,meta",
    "--delete-after",
  ];
  run("wget", [...flags, "--warc-file=crawl", ...urls], {
    cwd: directory,
    allowStatus: WGET_SAW_AN_ERROR_PAGE,
  });
  return join(directory, "crawl.warc.gz");
}

function cachedInput(name: string, make: (directory: string) => void): string {
  const path = join(BENCH_DIR, name);
  if (existsSync(path)) return path;
  const partial = freshDirectory(`${name}.${process.pid}`);
  make(partial);
  renameSync(partial, path);
  return path;
}

/** wget's `.warc.gz` of all ten sites. */
export function fullWarc(): string {
  return join(
    cachedInput("wget-full", (directory) => wget(directory, seeds("full"))),
    "crawl.warc.gz",
  );
}

/** Our crawl of all ten sites, not indexed. Copy it before changing it. */
export function fullRepository(): string {
  return cachedInput("repository-full", (directory) =>
    webbase("crawl", "--repo", directory, ...CRAWL_FLAGS, ...seeds("full")),
  );
}

/** wget's WARC of all ten sites, imported and not indexed: the very pages that a peer reads from that file. */
export function importedRepository(): string {
  return cachedInput("repository-imported", (directory) =>
    webbase("import", "--repo", directory, "--no-index", fullWarc()),
  );
}

/** The interpreter of a virtual environment that has this package from PyPI. */
export function pythonWith(name: string): string {
  const environment = cachedInput(`python-${name}`, (directory) => {
    run("python3", ["-m", "venv", directory]);
    run(join(directory, "bin/python"), ["-m", "pip", "install", "--quiet", name]);
  });
  return join(environment, "bin/python");
}
