// Scripts call `get` once for each page, so most of its time is start-up. It therefore bypasses the
// `Reader` classes, whose streams and HTML scanner it seldom needs, and loads the rest only when it must.
import type { Reader } from "../../../distribution/protocol/reader.js";
import type { Capture } from "../../../page/capture.js";
import { headerValue } from "../../../page/headers.js";
import { normalizeUrl } from "../../../page/url.js";
import { WebBaseError } from "../../../runtime/errors.js";
import type { ReadFlags } from "../flags.js";
import { EXIT, printJson, warn, write } from "../output.js";

interface GetFlags extends ReadFlags {
  at?: string;
  fields?: string;
}

async function fromRepository(url: string, flags: GetFlags): Promise<Capture | undefined> {
  const [{ Store }, { readCapture }] = await Promise.all([
    import("../../../storage/store.js"),
    import("../../../distribution/local/lookup.js"),
  ]);
  const store = await Store.open(flags.repo);
  return readCapture(store, url, flags).finally(() => store.close());
}

async function fromServer(server: string, url: string, flags: GetFlags): Promise<Capture | undefined> {
  const [{ Endpoint }, { HttpClient }, { fetchCapture }] = await Promise.all([
    import("../../../distribution/client/endpoint.js"),
    import("../../../distribution/client/http.js"),
    import("../../../distribution/client/http.js"),
  ]);
  const http = new HttpClient(new Endpoint(server, { token: process.env.WEBBASE_TOKEN }));
  return fetchCapture(http, url, flags).finally(() => http.close());
}

async function withLazyReader<T>(flags: GetFlags, work: (reader: Reader) => Promise<T>): Promise<T> {
  return (await import("./reader.js")).withReader(flags, work);
}

async function whyAbsent(url: string, flags: GetFlags): Promise<string> {
  const { at, snapshot } = flags;
  const history = await withLazyReader(flags, (reader) => reader.history(url, { snapshot }));
  const [first, last] = [history.at(0), history.at(-1)];
  if (first === undefined || last === undefined) {
    return `${url.replace(/\/\/[^/]*@/, "//")} was not found in ${snapshot === undefined ? "the repository" : `snapshot ${snapshot}`}; check the URL, or crawl it`;
  }
  const answers = history.filter(
    ({ method, status }) => method === undefined && ![206, 304, 416].includes(status) && status >= 200,
  );
  const time =
    (await import("../../../distribution/local/lookup.js")).timeOf({ at }) ?? Number.POSITIVE_INFINITY;
  const { fetchedAt: earliest } = answers[0] ?? first;
  if (Date.parse(earliest) > time)
    return `${first.url} has no capture as early as ${at}; its first is from ${earliest}`;
  const failure = answers.findLast(({ status }) => status >= 400);
  if (failure === undefined) {
    const kinds = new Set(history.map(({ method, status }) => `${method ?? "GET"} ${status}`));
    const remedy = `webbase cat --all-captures --status all --format warc --prefix '${last.url.split("'")[0]}'`;
    return `${last.url} is not a page: its captures (${[...kinds].join(", ")}) answer other requests than a plain GET, or lack their body; read them with ${remedy}`;
  }
  const good = answers.findLast(({ status }) => status < 400);
  const remedy = good === undefined ? "" : `; read an earlier capture with --at ${good.fetchedAt}`;
  return `${last.url} is not a page: it answered ${failure.status} at ${failure.fetchedAt}${remedy}`;
}

/** Only streams carry PageRank. */
async function rankOf(reader: Reader, url: string, { snapshot }: GetFlags): Promise<number | undefined> {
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

async function printRecord(capture: Capture, flags: GetFlags): Promise<void> {
  const [{ pageJson, parseFields, RECORD_FIELDS }, { Page }] = await Promise.all([
    import("../../../page/fields.js"),
    import("../../../page/page.js"),
  ]);
  const fields = parseFields(flags.fields ?? [...RECORD_FIELDS, "headers"]);
  const rank = fields.includes("pagerank")
    ? await withLazyReader(flags, (reader) => rankOf(reader, capture.url, flags))
    : undefined;
  await printJson(pageJson(new Page(capture, capture.body), fields, rank));
}

function warnAboutCapture({ url, status, headers, fetchedAt, truncated }: Capture): void {
  const location = status >= 300 ? headerValue(headers, "location") : undefined;
  if (status >= 400) {
    warn(`${url} was not a page then: it answered ${status} at ${new Date(fetchedAt).toISOString()}`);
    process.exitCode = EXIT.incomplete;
  } else if (location !== undefined) {
    warn(`${url} is a ${status} redirect to ${normalizeUrl(location, url) ?? location}`);
  }
  if (truncated !== undefined) warn(`the body of ${url} is incomplete (cause: ${truncated})`);
}

export async function get(url: string, flags: GetFlags): Promise<void> {
  const { server, json, fields } = flags;
  const capture = await (server === undefined ? fromRepository(url, flags) : fromServer(server, url, flags));
  if (capture === undefined)
    throw new WebBaseError("not-found", "page_not_found", await whyAbsent(url, flags));
  await (json || fields !== undefined ? printRecord(capture, flags) : write(capture.body));
  warnAboutCapture(capture);
}
