// Cuts a group's stream into batches, and a batch into pages, reading records only.
import type { Transport } from "../../protocol/channel.js";
import { formatCursor, parseCursor } from "../../protocol/cursor.js";
import { PageStream } from "../../protocol/page-stream.js";
import type { Selection } from "../../protocol/selection.js";
import type { Stretch } from "./state.js";

function between(from: string, to: string): Stretch {
  const [start, end] = [parseCursor(from), parseCursor(to)];
  const until = end.position === "end" ? Number.MAX_SAFE_INTEGER : end.position;
  return { cursor: formatCursor({ ...start, until }), pages: end.count - start.count };
}

/** Up to `pages` pages from `cursor` on, and the cursor after them. */
export async function cutBatch(
  transport: Transport,
  selection: Selection,
  cursor: string,
  pages: number,
): Promise<{ batch: Stretch; next: string }> {
  const limit = Math.min(parseCursor(cursor).count + pages, selection.limit ?? Number.POSITIVE_INFINITY);
  const stream = new PageStream(transport, { ...selection, cursor, limit, bodies: false });
  for await (const _ of stream.blocks(pages));
  const next = stream.cursor ?? cursor;
  return { batch: between(cursor, next), next };
}

/** Each page that the batch still holds, as a stretch of its own. */
export async function splitBatch(
  transport: Transport,
  selection: Selection,
  { cursor }: Stretch,
): Promise<(Stretch & { url: string })[]> {
  const stream = new PageStream(transport, { ...selection, cursor, bodies: false });
  const pages = [];
  let before = cursor;
  for await (const { url } of stream) {
    const after = stream.cursor ?? before;
    pages.push({ ...between(before, after), url });
    before = after;
  }
  return pages;
}
