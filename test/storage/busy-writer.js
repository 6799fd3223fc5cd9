// Ingests, commits and compacts until it is killed, printing each capture once it is acknowledged.
import { writeSync } from "node:fs";
import { createCapture } from "#page/capture";
import { compact } from "#storage/maintain/compact";
import { Store } from "#storage/store";

const [location, round] = process.argv.slice(2);
const store = await Store.open(location);
for (let step = 0; step < 1000; step++) {
  const fetch = {
    url: `http://a.test/${step % 7}`,
    fetchedAt: round * 1000 + step,
    body: `round ${round} step ${step}`,
  };
  const ingest = store.ingest();
  ingest.add(createCapture({ ...fetch, status: 200, headers: [], body: Buffer.from(fetch.body) }));
  await ingest.flush();
  writeSync(1, `${JSON.stringify(fetch)}\n`);
  await store.commit();
  if (step % 2 === 1) await compact(store);
}
