import { createCapture } from "#page/capture";

/** An HTML capture, unless `fields` says otherwise. */
export function capture(url, body, fields = {}) {
  return createCapture({
    url,
    fetchedAt: Date.UTC(2026, 0, 1),
    status: 200,
    headers: [["Content-Type", "text/html; charset=utf-8"]],
    body: Buffer.from(body),
    ...fields,
  });
}

/** Ingests the captures and commits them. */
export async function commitCaptures(store, captures) {
  const ingest = store.ingest();
  for (const each of captures) ingest.add(each);
  await ingest.flush();
  return store.commit();
}
