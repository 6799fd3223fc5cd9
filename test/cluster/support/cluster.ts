import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished } from "vitest";
import { createScratchRepository } from "#ops/services/services";
import { Store } from "#storage/store";
import { cli, startCli } from "../../support/cli";
import { scratch } from "../../support/scratch";

/** An empty database and S3 prefix, `{repo, node}`, which go when the test ends. */
export async function trial() {
  const made = await createScratchRepository();
  onTestFinished(made.discard);
  return made;
}

/** Options for a process that shares no file with any other, as on a machine of its own. */
export function elsewhere(env = {}) {
  return { env: { WEBBASE_CACHE: scratch(), ...env } };
}

/** Runs a command that must succeed, and gives its output. */
export async function ok(args, options = elsewhere()) {
  const { status, stdout, stderr } = await cli(args, options);
  expect(status, `${args.join(" ")}: ${stderr}`).toBe(0);
  return stdout;
}

/** Starts a command that is killed when the test ends. `said()` is its stderr so far. */
export function start(args, options = elsewhere()) {
  const { child, done } = startCli(args, options);
  let said = "";
  child.stderr.on("data", (chunk) => {
    said += chunk;
  });
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await done;
  });
  return { child, done, said: () => said };
}

/** A new cluster repository, open in this process, and ways to run commands on it. */
export async function cluster(settings = {}) {
  const { repo, node } = await trial();
  const store = await Store.create(repo, { nodes: [node], ...settings });
  onTestFinished(() => store.close());
  const worker = async (flags = [], options = elsewhere()) => {
    const started = start(["worker", "--repo", repo, "--json", ...flags], options);
    await expect.poll(started.said).toContain("Taking work");
    const stop = async () => {
      started.child.kill("SIGTERM");
      const { status, stdout, stderr } = await started.done;
      expect(status, stderr).toBe(0);
      return JSON.parse(stdout);
    };
    return { ...started, stop };
  };
  return {
    repo,
    node,
    store,
    worker,
    workers: (count, flags = []) => Promise.all(Array.from({ length: count }, () => worker(flags))),
    run: (...args) => ok([...args, "--repo", repo]),
  };
}

/**
 * A TCP relay to a real service, for breaking the line on cue. `onRequest(text, line)` sees what clients
 * send. It may call `line.dropReply(afterBytes)`, or `line.answer(text)` to answer in the service's place.
 */
export async function relay(host, port, onRequest) {
  const sockets = new Set();
  const server = createServer((client) => {
    const service = connect(port, host);
    let allowed = Number.POSITIVE_INFINITY;
    let answered = false;
    const line = {
      dropReply(afterBytes = 0) {
        allowed = afterBytes;
      },
      answer(text) {
        answered = true;
        client.end(text);
      },
    };
    for (const [socket, other] of [
      [client, service],
      [service, client],
    ]) {
      sockets.add(socket);
      socket.on("error", () => {}).on("close", () => other.end());
    }
    client.on("data", (chunk) => {
      onRequest(chunk.toString("latin1"), line);
      if (!answered) service.write(chunk);
    });
    service.on("data", (chunk) => {
      client.write(chunk.subarray(0, allowed));
      allowed = Math.max(0, allowed - chunk.length);
      if (allowed === 0) service.destroy();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(close);
  return { port: server.address().port, close };
}

/** A relay to PostgreSQL, and the URL of `repo` through it. */
export async function postgresRelay(repo, onRequest = (_text, _line) => {}) {
  const { port, close } = await relay(process.env.PGHOST, Number(process.env.PGPORT ?? 5432), onRequest);
  return { url: repo.replace("///", `//127.0.0.1:${port}/`), close };
}

/** The endpoint of a relay to S3. */
export async function s3Relay(onRequest) {
  const { hostname, port } = new URL(process.env.AWS_ENDPOINT_URL);
  return `http://127.0.0.1:${(await relay(hostname, Number(port || 80), onRequest)).port}`;
}
