// `memory [MINUTES]`: gives a server as many operations as the soak would in that time, without the pauses,
// on a corpus of constant size. It fails if the server's live heap, buffers or other memory grow.
// It leaves a heap snapshot from the end, which Chromium's DevTools can compare with that of a shorter run.
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { connect, type Reader } from "../../../distribution/client/index.js";
import { createCapture } from "../../../page/capture.js";
import { formatSize } from "../../../runtime/units.js";
import { createRepository, type Repository } from "../../library/index.js";
import { freshDirectory } from "../inputs.js";
import { anonymousBytes } from "../processes.js";
import { seededRandom } from "../random.js";

const [SITES, PAGES, CHANGED_PAGES, PAGE_WORDS] = [20, 1000, 40, 400];
/** The soak's operations in a minute. A query is a search, a lookup and a request for links. */
const [COMMITS, COMPACTIONS, STREAMS, QUERIES] = [10, 3, 20, 500];
const PARTS = 6;
/** From the end of the second part, when the caches are full, to the end of the last. */
const MAX_GROWTH = 1.15;

const random = seededRandom(1);
const anyBelow = (count: number): number => Math.floor(random() * count);
const urlOf = (page: number): string => `http://site${page % SITES}.example/${page}`;

async function commitPages(repository: Repository, pages: number[]): Promise<void> {
  const ingest = repository.store.ingest();
  for (const page of pages) {
    const words = Array.from({ length: PAGE_WORDS }, () => `w${anyBelow(5000)}`).join(" ");
    const body = Buffer.from(
      `<title>Section ${page}</title><p>${words}</p><a href="${urlOf(anyBelow(PAGES))}">next</a>`,
    );
    ingest.add(
      createCapture({
        url: urlOf(page),
        fetchedAt: Date.now(),
        status: 200,
        headers: [["Content-Type", "text/html"]],
        body,
      }),
    );
  }
  await ingest.flush();
  await repository.commit();
}

async function readForOneCommit(base: Reader): Promise<void> {
  for (let query = 0; query < QUERIES / COMMITS; query++) {
    const { hits } = await base.search(`section OR w${anyBelow(5000)}`, { offset: anyBelow(100), limit: 3 });
    await base.get(hits[0].url);
    await base.links(hits[0].url, { direction: "in" });
  }
  for (let stream = 0; stream < STREAMS / COMMITS; stream++) {
    const first = base.stream();
    let pages = 0;
    for await (const _ of first) if (++pages === PAGES / 2) break;
    for await (const _ of base.stream({ cursor: first.cursor })) pages++;
    if (pages !== PAGES) throw new Error(`${pages} pages came, of ${PAGES}`);
  }
}

export default async function memory([minutes = "60"]: string[]): Promise<void> {
  const directory = freshDirectory("memory");
  const location = join(directory, "repository");
  const repository = await createRepository(location, { history: "latest", pinMs: 1000 });
  await commitPages(repository, [...Array(PAGES).keys()]);
  const server = fork(new URL("../programs/measured-server.js", import.meta.url), [location], {
    execArgv: ["--expose-gc"],
  });
  const base = connect((await once(server, "message"))[0]);
  const rows: Record<string, number>[] = [];
  try {
    for (let part = 1, commit = 0; part <= PARTS; part++) {
      for (; commit < (COMMITS * Number(minutes) * part) / PARTS; commit++) {
        await commitPages(
          repository,
          Array.from({ length: CHANGED_PAGES }, () => anyBelow(PAGES)),
        );
        if (commit % COMMITS < COMPACTIONS) await repository.compact();
        await readForOneCommit(base);
      }
      server.send("");
      const [{ heapUsed, arrayBuffers }] = await once(server, "message");
      rows.push({ heap: heapUsed, buffers: arrayBuffers, resident: anonymousBytes(server.pid) });
      const sizes = Object.entries(rows[part - 1]).map(([name, bytes]) => `${name} ${formatSize(bytes)}`);
      console.log(`after ${commit} commits: ${sizes.join(", ")}`);
    }
    const snapshot = join(directory, "server.heapsnapshot");
    server.send(snapshot);
    await once(server, "message");
    console.log(`heap snapshot: ${snapshot}`);
  } finally {
    await base.close();
    server.kill();
    await repository.close();
  }
  const grown = Object.keys(rows[0]).filter((name) => rows[PARTS - 1][name] > MAX_GROWTH * rows[1][name]);
  if (grown.length > 0) throw new Error(`the server's memory grew: ${grown.join(", ")}`);
}
