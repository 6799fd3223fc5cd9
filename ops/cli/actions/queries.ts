import type { Answer, RankedPage, Snippet } from "../../../page/answers.js";
import { formatCount } from "../../../runtime/units.js";
import type { ReadFlags } from "../flags.js";
import { note, printable, printJson, printJsonLines, printLine, warn, write } from "../output.js";
import { withReader } from "./reader.js";

interface SearchFlags extends ReadFlags {
  any?: boolean;
  limit: number;
  offset?: number;
}

function warnOfLag({ snapshot, indexedSnapshot }: Answer): void {
  if (indexedSnapshot === snapshot) return;
  const state =
    indexedSnapshot === 0
      ? `snapshot ${snapshot} is not indexed yet`
      : `the index lags: it is at snapshot ${indexedSnapshot}, so the newer pages of snapshot ${snapshot} are missing`;
  warn(`${state}; run webbase index`);
}

/** Matches are bold on a terminal. */
function shown({ snippet, highlights }: Snippet): string {
  if (!process.stdout.hasColors?.()) return printable(snippet);
  let [text, at] = ["", 0];
  for (const [start, end] of highlights) {
    text += `${printable(snippet.slice(at, start))}\x1b[1m${printable(snippet.slice(start, end))}\x1b[22m`;
    at = end;
  }
  return text + printable(snippet.slice(at));
}

async function printHits(hits: (RankedPage | (RankedPage & Snippet))[], flags: SearchFlags): Promise<void> {
  if (flags.json) return printJsonLines(hits);
  for (const [index, hit] of hits.entries()) {
    const number = `${(flags.offset ?? 0) + index + 1}. `;
    const indent = " ".repeat(number.length);
    await printLine(number + (hit.title || hit.url));
    if (hit.title !== "") await printLine(indent + hit.url);
    if ("snippet" in hit && hit.snippet !== "") await write(`${indent}${shown(hit)}\n`);
  }
}

export function search(query: string, flags: SearchFlags): Promise<void> {
  const { any, limit, offset, snapshot } = flags;
  return withReader(flags, async (reader) => {
    const answer = await reader.search(query, { match: any ? "any" : "all", limit, offset, snapshot });
    await printHits(answer.hits, flags);
    const total = `${answer.totalIsLowerBound ? "At least " : ""}${formatCount(answer.total, "page")}`;
    if (!flags.json) note(`${total} found in snapshot ${answer.snapshot}`);
    warnOfLag(answer);
  });
}

export function similar(url: string, flags: SearchFlags): Promise<void> {
  return withReader(flags, async (reader) => {
    const answer = await reader.similar(url, { limit: flags.limit, snapshot: flags.snapshot });
    await printHits(answer.hits, flags);
    warnOfLag(answer);
  });
}

export function links(url: string, flags: ReadFlags & { in?: boolean }): Promise<void> {
  const direction = flags.in ? "in" : "out";
  return withReader(flags, async (reader) => {
    let answer = await reader.links(url, { direction, snapshot: flags.snapshot });
    if (flags.in) warnOfLag(answer);
    for (let offset = 0; answer.links.length > 0; ) {
      for (const link of answer.links) {
        await (flags.json ? printJson(link) : write(`${printable(link.url)}\t${printable(link.anchor)}\n`));
      }
      offset += answer.links.length;
      if (offset >= answer.total) return;
      answer = await reader.links(url, { direction, offset, snapshot: answer.snapshot });
    }
  });
}
