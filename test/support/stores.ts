import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { feed } from "#storage/read/feeder";
import { Store } from "#storage/store";
import { scratch } from "./scratch.js";

/** A new repository, closed when the test ends. `nodes` is how many read nodes it has. */
export async function newStore({ nodes = 1, ...settings } = {}) {
  const directory = scratch();
  const locations = Array.from({ length: nodes }, (_, index) =>
    join(directory, "nodes", `read-${index + 1}`),
  );
  const store = await Store.create(directory, { ...settings, nodes: locations });
  onTestFinished(() => store.close());
  return store;
}

/** A second view of a repository, with nothing cached. */
export async function reopened({ location }) {
  const store = await Store.open(location);
  onTestFinished(() => store.close());
  return store;
}

/** What a feed holds: captures with their positions. */
export async function fed(snapshot, filter = {}, options = {}) {
  const all = [];
  for await (const { block, indexes, positions } of feed(snapshot, filter, options)) {
    all.push(
      ...block.captures(indexes).map((capture, index) => ({ ...capture, position: positions[index] })),
    );
  }
  return all;
}

/** The pages of a snapshot as an object from URL to text. Throws if a URL comes twice. */
export async function pagesOf(snapshot, filter = {}) {
  const pages = {};
  for (const { url, body } of await fed(snapshot, filter)) {
    if (url in pages) throw new Error(`${url} came twice`);
    pages[url] = body.toString();
  }
  return pages;
}

/** The paths of the page files under a directory. */
export function pageFiles(directory) {
  return readdirSync(directory, { recursive: true })
    .filter((name) => name.endsWith(".wbs"))
    .map((name) => join(directory, name));
}

/** Text that is the same for the same seed, and compresses to about half. */
export function noise(seed, length) {
  return createHash("shake128", { outputLength: length >> 1 })
    .update(String(seed))
    .digest("hex");
}

export { collect } from "./served.js";
