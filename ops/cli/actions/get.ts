import type { Reader } from "../../../distribution/protocol/reader.js";
import { WebBaseError } from "../../../page/errors.js";
import { pageJson, parseFields, RECORD_FIELDS } from "../../../page/fields.js";
import type { Page } from "../../../page/page.js";
import { normalizeUrl } from "../../../page/url.js";
import type { ReadFlags } from "../flags.js";
import { EXIT, printJson, warn, write } from "../output.js";
import { withReader } from "./reader.js";

interface GetFlags extends ReadFlags {
  at?: string;
  fields?: string;
}

async function whyAbsent(reader: Reader, url: string, { at, snapshot }: GetFlags): Promise<string> {
  const history = await reader.history(url, { snapshot });
  const [first, last] = [history.at(0), history.at(-1)];
  if (first === undefined || last === undefined) {
    return `${url} was not found in ${snapshot === undefined ? "the repository" : `snapshot ${snapshot}`}; check the URL, or crawl it`;
  }
  if (at !== undefined)
    return `${first.url} has no capture as early as ${at}; its first is from ${first.fetchedAt}`;
  const good = history.findLast(({ status }) => status < 400);
  const remedy = good === undefined ? "" : `; read an earlier capture with --at ${good.fetchedAt}`;
  return `${last.url} is not a page: it answered ${last.status} at ${last.fetchedAt}${remedy}`;
}

function remark(page: Page): void {
  const location = page.status >= 300 ? page.header("location") : undefined;
  if (page.status >= 400) {
    warn(`${page.url} was not a page then: it answered ${page.status} at ${page.fetchedAt.toISOString()}`);
    process.exitCode = EXIT.incomplete;
  } else if (location !== undefined) {
    warn(`${page.url} is a ${page.status} redirect to ${normalizeUrl(location, page.url) ?? location}`);
  }
  if (page.truncated !== undefined) warn(`the body of ${page.url} is incomplete (cause: ${page.truncated})`);
}

export function get(url: string, flags: GetFlags): Promise<void> {
  const { at, snapshot, json } = flags;
  const fields = flags.fields === undefined ? undefined : parseFields(flags.fields);
  return withReader(flags, async (reader) => {
    const page = await reader.get(url, { at, snapshot });
    if (page === undefined)
      throw new WebBaseError("not-found", "page_not_found", await whyAbsent(reader, url, flags));
    if (json || fields)
      await printJson(
        pageJson(
          page,
          fields ?? [...RECORD_FIELDS, "headers"],
          fields?.includes("pagerank") ? await rankOf(reader, page, snapshot) : undefined,
        ),
      );
    else await write(page.body);
    remark(page);
  });
}

/** Only streams carry PageRank. */
async function rankOf(
  reader: Reader,
  { url }: Page,
  snapshot: string | undefined,
): Promise<number | undefined> {
  for await (const page of reader.stream({
    prefix: url,
    snapshot,
    bodies: false,
    pagerank: true,
    resumable: false,
  })) {
    if (page.url === url) return page.pagerank;
  }
  return undefined;
}
