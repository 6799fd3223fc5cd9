import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";

export const MAIN = fileURLToPath(new URL("../../dist/ops/cli/main.js", import.meta.url));

/** A command that runs for over five seconds, as any may on a busy machine, writes such lines to stderr. */
const PROGRESS_LINE = /^[a-z ]+: [\d,.]+ (?:of [\d,.]+ )?\w+, [\d,.]+\/s.*\n/gm;

/** Starts the command; `done` resolves with its status and output, less progress lines, once it has ended. */
export function startCli(args, { env = {}, cwd = undefined, input = undefined } = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], { cwd, env: { ...process.env, ...env } });
  const out = [];
  const err = [];
  child.stdout.on("data", (chunk) => out.push(chunk));
  child.stderr.on("data", (chunk) => err.push(chunk));
  child.stdin.on("error", () => {}).end(input);
  const done = new Promise((resolve) => {
    child.on("close", (status, signal) => {
      const bytes = Buffer.concat(out);
      const stderr = Buffer.concat(err).toString().replace(PROGRESS_LINE, "");
      resolve({ status, signal, bytes, stdout: bytes.toString(), stderr });
    });
  });
  return { child, done };
}

/** Runs the command to its end: `{status, stdout, bytes, stderr}`. */
export function cli(args, options = {}) {
  return startCli(args, options).done;
}

export function jsonLines(text) {
  return text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}
