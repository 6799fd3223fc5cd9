import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { MAIN } from "../support/cli";

const CHECKOUT = new URL("../../", import.meta.url);

/** Command prefixes, each of which runs the rest of its command line in some confinement. */
export const AS_PID_1 = ["unshare", "-pf", "--mount-proc", "--kill-child"];
/** Shows the checkout at /mnt too, since it may lie in a folder that other users cannot enter. */
export const WITH_CHECKOUT_AT_MNT = afterShell('mount --bind "$1" /mnt', fileURLToPath(CHECKOUT));
/** An id with no passwd entry, and no temporary folder. */
export const AS_ANOTHER_USER = [
  WITH_CHECKOUT_AT_MNT,
  ["setpriv", "--reuid=54321", "--regid=54321", "--clear-groups"],
  ["env", "-u", "HOME", "TMPDIR=/usr"],
].flat();

/** The mounts are in a namespace of the command's own. */
export function afterShell(script, ...args) {
  return ["unshare", "-m", "sh", "-c", `${script} && shift ${args.length} && exec "$@"`, "sh", ...args];
}

/** The directory is mounted read-only, and is the temporary folder too. */
export function onReadOnlyMount(directory) {
  return afterShell(
    'mount --bind "$1" "$1" && mount -o remount,bind,ro "$1" && export TMPDIR="$1"',
    directory,
  );
}

/** Starts Node under a prefix. It is killed when the test ends. */
export function startNode(prefix, args) {
  const atMnt = (text) =>
    text.replace(MAIN, "/mnt/dist/ops/cli/main.js").replace(CHECKOUT.href, "file:///mnt/");
  const [program, ...rest] = [
    ...prefix,
    process.execPath,
    ...(prefix === AS_ANOTHER_USER ? args.map(atMnt) : args),
  ];
  const child = spawn(program, rest, { cwd: "/", stdio: ["ignore", "pipe", "pipe"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  const [out, err] = [[], []];
  child.stdout.on("data", (chunk) => out.push(chunk));
  child.stderr.on("data", (chunk) => err.push(chunk));
  const done = once(child, "close").then(([status]) => ({
    status,
    stdout: Buffer.concat(out).toString("latin1"),
    stderr: Buffer.concat(err).toString(),
  }));
  const firstLine = () =>
    Promise.race([
      once(child.stdout, "data").then(([line]) => String(line).trim()),
      done.then(({ stderr }) => Promise.reject(new Error(stderr))),
    ]);
  return { child, done, firstLine };
}

export function webbase(prefix, ...args) {
  return startNode(prefix, [MAIN, ...args]).done;
}

export async function serve(prefix, repo) {
  const server = startNode(prefix, [MAIN, "serve", "--repo", repo, "--port", "0"]);
  return { ...server, url: await server.firstLine() };
}

/** The arguments that run a module's text, in which `dist("a/b")` imports a built module. */
export function moduleArgs(text) {
  const root = JSON.stringify(new URL("../../dist/", import.meta.url).href);
  return ["--input-type=module", "-e", `const dist = (name) => import(${root} + name + ".js");\n${text}`];
}
