import { mkdir, statfs } from "node:fs/promises";
import { eachAtOnce, sum } from "../../runtime/collections.js";
import type { Parts } from "../parts.js";
import type { StoredFile } from "../state/entries.js";
import { RangeCache } from "../volume/range-cache.js";

const MAX_STAGED_BYTES = 64 * 2 ** 30;
/** The rest is for sorting, and for the catalog. */
const FREE_SPACE_SHARE = 0.5;

/**
 * Runs `work` with local copies of those files that are on S3, as many as fit. Commits and compactions
 * read their input block by block in another order, which would cost a round trip for each.
 */
export async function withStaged<T>(
  { nodes, scratch }: Parts,
  files: readonly StoredFile[],
  work: () => Promise<T>,
): Promise<T> {
  const remote = files.filter(({ node }) => nodes.isRemote(node));
  if (remote.length === 0) return work();
  await mkdir(scratch, { recursive: true });
  const { bavail, bsize } = await statfs(scratch);
  let room = Math.min(MAX_STAGED_BYTES, bavail * bsize * FREE_SPACE_SHARE);
  const staged = remote.filter(({ bytes }) => {
    room -= RangeCache.roomFor(bytes);
    return room >= 0;
  });
  const cache = new RangeCache(
    scratch,
    sum(staged, ({ bytes }) => RangeCache.roomFor(bytes)),
  );
  try {
    for (const { name } of staged) nodes.staged.set(name, cache);
    // A file that cannot be read is reported when the work comes to it.
    let failed = false;
    await eachAtOnce(staged, nodes.requestsAtOnce, async ({ node, name, bytes }) => {
      if (failed) return;
      await nodes.read(node, name, 0, bytes).catch(() => {
        failed = true;
      });
    });
    return await work();
  } finally {
    for (const { name } of staged) nodes.staged.delete(name);
    cache.close();
  }
}
