import { once } from "node:events";
import { onTestFinished } from "vitest";
import { connect } from "#distribution/client/index";
import { LocalReader } from "#distribution/local/local-reader";
import { startServer } from "#distribution/server/server";
import { Store } from "#storage/store";
import { commitCaptures } from "./captures";
import { startCli } from "./cli";
import { scratch } from "./scratch";

/** A new repository with these captures, a server on it and a reader of each kind. All close when the test ends. */
export async function served(captures, options = {}, settings = {}) {
  const repo = scratch();
  const store = await Store.create(repo, settings);
  if (captures.length > 0) await commitCaptures(store, captures);
  const local = new LocalReader(store);
  const server = await startServer(local, { port: 0, ...options });
  const remote = connect(server.url);
  onTestFinished(async () => {
    await remote.close();
    await server.close();
    await local.close();
  });
  return { repo, store, local, remote, server, url: server.url };
}

/** `webbase serve` in a process of its own, which is killed when the test ends. */
export async function serveProcess(repo, flags = ["--port", "0"]) {
  const { child, done } = startCli(["serve", "--repo", repo, ...flags]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const failed = done.then(({ stderr }) => Promise.reject(new Error(stderr)));
  const [line] = await Promise.race([once(child.stdout, "data"), failed]);
  return { url: String(line).trim(), child, done };
}

export async function collect(iterable, pick = (item) => item) {
  const items = [];
  for await (const item of iterable) items.push(pick(item));
  return items;
}
