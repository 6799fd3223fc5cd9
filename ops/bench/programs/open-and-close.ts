// `REPOSITORY URL`: opens the repository, reads it in each of its databases and closes it, until it is
// killed. It prints a line for each round: "ok", or an error.
import { writeSync } from "node:fs";
import { UrlIndex } from "../../../archives/cdx/url-index.js";
import { OutcomeLog } from "../../../crawler/run/outcome-log.js";
import { errorMessage } from "../../../runtime/errors.js";
import { openRepository, type Repository } from "../../library/repository.js";

const [location, url] = process.argv.slice(2);

async function countCdxRows({ store }: Repository): Promise<number> {
  const index = new UrlIndex(store);
  const { snapshot, release } = await store.snapshots.holdNewest();
  try {
    for await (const _ of index.scan(snapshot, { start: Buffer.of(1), end: Buffer.of(255) }, false)) return 1;
    return 0;
  } finally {
    await index.close();
    await release();
  }
}

async function countStreamed(repository: Repository): Promise<number> {
  let pages = 0;
  for await (const _ of repository.stream({ limit: 3, resumable: false })) pages++;
  return pages;
}

/** Each gives something truthy when it is right. A stream and a CDX scan also write, to hold their snapshot. */
const READS: ((repository: Repository) => Promise<unknown>)[] = [
  async (repository) => (await repository.get(url))?.url === url,
  async (repository) => (await countStreamed(repository)) === 3,
  async (repository) => (await repository.search("section")).hits.length,
  countCdxRows,
  ({ store }) => OutcomeLog.read(store, (log) => log.explain(url)),
];

for (;;) {
  const choice = Math.floor(Math.random() * READS.length);
  try {
    const repository = await openRepository(location);
    const right = await READS[choice](repository).finally(() => repository.close());
    writeSync(1, right ? "ok\n" : `read ${choice} gave a wrong answer\n`);
  } catch (error) {
    writeSync(1, `read ${choice}: ${errorMessage(error).replaceAll("\n", " ")}\n`);
  }
}
