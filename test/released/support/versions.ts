// Today's code and each release, reached only through what their package.json offers to users.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { afterAll } from "vitest";
import { createScratchRepository } from "#ops/services/services";
import { scratch } from "../../support/scratch";
import { RELEASES } from "../releases";
import { CHECKOUT, releaseFolder } from "./build-releases";

const cleanups = [];
afterAll(async () => {
  for (const cleanup of cleanups.reverse()) await cleanup();
});

/** Like `afterAll` for the whole file, but it may be called from a hook or a test. */
export function atEnd(cleanup) {
  cleanups.push(cleanup);
}

export type ServerProcess = Awaited<ReturnType<Version["serve"]>>;

class Version {
  #main;
  #require;

  constructor(name, folder) {
    const manifest = join(folder, "package.json");
    this.name = name;
    this.folder = folder;
    this.#main = join(folder, JSON.parse(readFileSync(manifest, "utf8")).bin.webbase);
    this.#require = createRequire(manifest);
  }

  get sdk() {
    return this.#require("webbase/client");
  }

  /** Use only today's: two copies of LMDB in one process would break each other's file locks. */
  get library() {
    return this.#require("webbase");
  }

  /** Starts a command. `args` is a list, or one line. `output` fills as it runs, and `done` gives it at the end. */
  start(args, { env = {}, cwd = undefined, stdout = "pipe" } = {}) {
    const child = spawn(process.execPath, [this.#main, ...words(args)], {
      cwd,
      env: { ...process.env, ...env },
      stdio: ["ignore", stdout, "pipe"],
    });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"])
      child[name]?.setEncoding("utf8").on("data", (text) => {
        output[name] += text;
      });
    const done = once(child, "close").then(([status]) => ({ status, ...output }));
    const stop = (signal = "SIGTERM") => {
      child.kill(signal);
      return done;
    };
    atEnd(() => stop("SIGKILL"));
    return { child, output, done, stop };
  }

  /** Runs a command that must succeed, and gives its output. */
  async run(args, options = {}) {
    const { status, stdout, stderr } = await this.start(args, options).done;
    if (status !== 0) throw new Error(`${this.name}: webbase ${words(args).join(" ")}: ${status}: ${stderr}`);
    return stdout;
  }

  /** The same two, for commands on one repository, with these variables unless a command has its own. */
  on(repo, env = {}) {
    const on = (args) => [...words(args), "--repo", repo];
    return {
      start: (args, options = {}) => this.start(on(args), { env, ...options }),
      run: (args, options = {}) => this.run(on(args), { env, ...options }),
    };
  }

  async serve(repo, flags = "--port 0") {
    const server = this.on(repo, newMachine()).start(`serve --log-level error ${flags}`);
    const failed = server.done.then(({ stderr }) => Promise.reject(new Error(`${this.name}: ${stderr}`)));
    const [line] = await Promise.race([once(server.child.stdout, "data"), failed]);
    return { url: line.trim(), stop: server.stop };
  }

  connect(url, options = {}) {
    const reader = this.sdk.connect(url, options);
    atEnd(() => reader.close());
    return reader;
  }
}

/** Variables for a process that has no cached copy of a cluster's files, and so must read the originals. */
export function newMachine() {
  return { WEBBASE_CACHE: scratch() };
}

function words(args) {
  return Array.isArray(args) ? args : args.trim().split(/ +/);
}

export const today = new Version("today", CHECKOUT);
export const releases = RELEASES.map((commit) => new Version(commit, releaseFolder(commit)));

/** Makes an empty repository, and gives its location. `kind` is "log", "hash", or "cluster" for PostgreSQL with S3. */
export async function init(version, kind) {
  if (kind === "cluster") {
    const { repo, node, discard } = await createScratchRepository();
    atEnd(discard);
    await version.on(repo).run(["init", "--node", node]);
    return repo;
  }
  const repo = scratch();
  const settings = kind === "hash" ? "--update-organization hashed-log" : "--distribution uniform";
  await version
    .on(repo)
    .run(`init --organization ${kind} ${settings} --node nodes/a --node nodes/b`, { cwd: repo });
  return repo;
}
