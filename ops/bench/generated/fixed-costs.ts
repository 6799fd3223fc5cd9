// What must not slow with the corpus. Each is short, so the repositories take turns: drift then falls on all alike.
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { openRepository } from "../../library/repository.js";
import { median, timed } from "../compare.js";
import { freshDirectory } from "../inputs.js";
import { runCommand } from "./processes.js";

const REPEATS = 15;
const SMALL_COMMIT = 100;

/** A repository, the page in the middle of its stream, and the cursor after that page. */
interface Middle {
  repo: string;
  url: string;
  cursor: string | undefined;
}

async function middleOf(repo: string): Promise<Middle> {
  const repository = await openRepository(repo);
  const stream = repository.stream({ limit: (await repository.status()).pages >> 1, bodies: false });
  let url = "";
  for await (const page of stream) url = page.url;
  await repository.close();
  return { repo, url, cursor: stream.cursor };
}

async function resume({ repo, cursor }: Middle): Promise<void> {
  const repository = await openRepository(repo);
  for await (const _ of repository.stream({ cursor })) break;
  await repository.close();
}

async function importSome({ repo }: Middle): Promise<void> {
  const folder = freshDirectory("scale-pages");
  for (let page = 0; page < SMALL_COMMIT; page++)
    writeFileSync(join(folder, `${page}.html`), `<p>${randomUUID()}`);
  await runCommand("import", folder, "--base-url", "http://added.test/", "--repo", repo);
}

const WORK: Record<string, (middle: Middle) => Promise<unknown>> = {
  "open and look up": ({ repo, url }) => runCommand("get", url, "--repo", repo),
  "resume a cursor": resume,
  "commit and index 100 pages": importSome,
};

/** For each kind of work, the median seconds in each repository. */
export async function fixedCosts(repos: readonly string[]): Promise<Record<string, number[]>> {
  const middles = await Promise.all(repos.map(middleOf));
  const costs: Record<string, number[]> = {};
  for (const [name, work] of Object.entries(WORK)) {
    const times = middles.map((): number[] => []);
    for (let round = 0; round < REPEATS; round++)
      for (const [index, middle] of middles.entries())
        times[index].push((await timed(() => work(middle))).seconds);
    costs[name] = times.map(median);
  }
  return costs;
}
