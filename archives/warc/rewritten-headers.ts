// An export renames the headers that no longer describe the decoded body. A WARC field of ours lists
// the changes, so that importing the export gives back the headers as they were received.
import type { Header } from "../../page/headers.js";

export const REWRITTEN_FIELD = "WebBase-Rewritten-Headers";
const PREFIX = "X-Crawler-";

/** The positions in `exported` of the headers that were renamed or added, such as "3 9"; "" for none. */
export function listRewritten(received: readonly Header[], exported: readonly Header[]): string {
  return exported.flatMap(([name], index) => (name === received[index]?.[0] ? [] : [index])).join(" ");
}

export function undoRewrites(exported: Header[], list: string | undefined): Header[] {
  if (list === undefined) return exported;
  const positions = new Set(list.split(" ").map(Number));
  return exported.flatMap(([name, value], index): Header[] => {
    if (!positions.has(index)) return [[name, value]];
    return name.startsWith(PREFIX) ? [[name.slice(PREFIX.length), value]] : [];
  });
}
