// Tables 3 and 4 of the WebBase repository paper, for our organisations, on the real sites' pages.
import { type Capture, createCapture, reviseCapture } from "../../../page/capture.js";
import { compareText } from "../../../runtime/collections.js";
import { feed } from "../../../storage/read/feeder.js";
import type { InitSettings } from "../../../storage/state/settings.js";
import { Store } from "../../../storage/store.js";
import { capturesIn } from "../captures.js";
import { median, printTable, ROUNDS, timed } from "../compare.js";
import { freshDirectory, fullRepository } from "../inputs.js";

const CONFIGURATIONS: Record<string, Partial<InitSettings>> = {
  "U(log), R(log)": {},
  "U(log), R(hash)": { organization: "hash" },
  "U(hash), R(hash)": { organization: "hash", updateOrganization: "hash" },
  "U(hashed-log), R(hash)": { organization: "hash", updateOrganization: "hashed-log" },
};
const FLUSH_BYTES = 16 * 2 ** 20;
const LOOKUPS = 10_000;
/** The paper's update ratio: one page in four is replaced. */
const UPDATE_EVERY = 4;

async function realPages(): Promise<Capture[]> {
  const pages: Capture[] = [];
  for await (const page of capturesIn(fullRepository())) pages.push(page);
  return pages;
}

async function add(store: Store, pages: readonly Capture[]): Promise<void> {
  const ingest = store.ingest();
  for (const page of pages) {
    ingest.add(page);
    if (ingest.bufferedBytes >= FLUSH_BYTES) await ingest.flush();
  }
  await ingest.flush();
}

async function streamAll(store: Store): Promise<number> {
  let count = 0;
  for await (const { block, indexes } of feed(await store.snapshot()))
    count += block.captures(indexes).length;
  return count;
}

async function lookUp(store: Store, urls: readonly string[]): Promise<void> {
  const snapshot = await store.snapshot();
  for (const url of urls) if ((await snapshot.get(url)) === undefined) throw new Error(`${url} was lost`);
}

/** Seconds for `work` on the repository, opened anew so that none of our caches is warm. */
async function timeWithColdCaches(
  location: string,
  work: (store: Store) => Promise<unknown>,
): Promise<number> {
  const store = await Store.open(location);
  const { seconds } = await timed(() => work(store));
  await store.close();
  return seconds;
}

function changed(page: Capture): Capture {
  const body = Buffer.concat([page.body, Buffer.from("\n")]);
  return createCapture({
    ...reviseCapture(page, { body }),
    digest: undefined,
    fetchedAt: page.fetchedAt + 1,
  });
}

/** In the order of the table's columns. `pages` is in crawl order and `shuffled` in none. */
async function measure(
  settings: Partial<InitSettings>,
  pages: Capture[],
  shuffled: Capture[],
): Promise<number[]> {
  const location = freshDirectory("storage");
  await (await Store.create(location, { ...settings, history: "latest" })).close();
  const urls = shuffled.slice(0, LOOKUPS).map(({ url }) => url);
  const updates = pages.filter((_, index) => index % UPDATE_EVERY === 0).map(changed);
  const adding = await timeWithColdCaches(location, (store) => add(store, pages));
  const firstCommit = await timeWithColdCaches(location, (store) => store.commit());
  const streaming = await timeWithColdCaches(location, async (store) => {
    if ((await streamAll(store)) !== pages.length) throw new Error("the stream lost pages");
  });
  const lookups = await timeWithColdCaches(location, (store) => lookUp(store, urls));
  await timeWithColdCaches(location, (store) => add(store, updates));
  const update = await timeWithColdCaches(location, async (store) => {
    if ((await store.commit()).changed !== updates.length) throw new Error("the update lost pages");
  });
  let megabytes = 0;
  await timeWithColdCaches(location, async (store) => {
    megabytes = (await store.status()).storedBytes / 1e6;
  });
  return [
    pages.length / adding,
    firstCommit,
    pages.length / streaming,
    urls.length / lookups,
    update,
    megabytes,
  ];
}

export default async function storage(): Promise<void> {
  const pages = await realPages();
  const shuffled = pages.toSorted((a, b) => compareText(a.id.slice(4), b.id.slice(4)));
  const rows: (string | number)[][] = [
    ["", "added/s", "first commit s", "streamed/s", "lookups/s", "update s", "MB after it"],
  ];
  for (const [name, settings] of Object.entries(CONFIGURATIONS)) {
    const rounds: number[][] = [];
    for (let round = 0; round < ROUNDS; round++) rounds.push(await measure(settings, pages, shuffled));
    rows.push([
      name,
      ...rounds[0].map((_, column) => Number(median(rounds.map((round) => round[column])).toPrecision(3))),
    ]);
  }
  console.log(`storage: ${pages.length} pages, one thread, medians of ${ROUNDS}`);
  printTable(rows);
}
