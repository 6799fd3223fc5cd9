// Serves the same sloppy responses to the crawler, Chromium, curl and wget. Where one of them ends with another
// page than the crawler, a reason below must explain it.
import { execFile } from "node:child_process";
import { expect, test } from "vitest";
import { isSuccess } from "#page/capture";
import { decodeCapture } from "#page/content";
import { redirectTarget } from "#page/redirect";
import { openConsole } from "../console/browser";
import { crawlSetup } from "../support/crawling";
import { sloppyResponses } from "../support/sloppy-responses";
import { NO_PROXIES, rawSite } from "../support/sockets";

const RESPONSES = sloppyResponses(Number(process.env.RESPONSES ?? 300));

const SLICE = ["accepts", "it takes a slice for the page", "unasked 206"];
const HALF_CODED = [
  "accepts",
  "it does not notice that compressed data ends early",
  ...["half of gzip", "half of brotli", "half of zstd"],
];
const NO_FINAL_LINE = [
  "refuses",
  "it waits for the line after the last chunk",
  "no line after the last chunk",
];
const CHUNK_SIZES = [
  "refuses",
  "a chunk size must be bare digits",
  "space before a chunk size",
  "0x before a chunk size",
];
const NOT_CODED = ["refuses", "it believes a false Content-Encoding", "gzip that is plain"];
const ONE_MEMBER = ["misreads, refuses", "it reads only the first gzip member", "two gzip members"];
const NUL = ["refuses", "a NUL is an error to it, where RFC 9110 also allows a space", "NUL in a value"];
const TWO_LENGTHS = ["short and true lengths", "true and long lengths"];
const chunkedBeforeHttp11 = (quirks) =>
  /^(?:HTTP\/1\.0|no version)$/.test(quirks[0]) && quirks.some((each) => /chunk|trailers/.test(each));
const STRAY_START = ["ICY", "blank line first", "byte-order mark first"];

/**
 * For each client: [how it differs, why, the quirks that cause it, or a test of them].
 * "refuses": it has no page, and the crawler has. "accepts": the reverse. "misreads": it has another page.
 */
const REASONS = {
  chromium: [
    ...[SLICE, HALF_CODED, NO_FINAL_LINE, CHUNK_SIZES, NOT_CODED, ONE_MEMBER, NUL],
    ["misreads, accepts, refuses", "it ignores chunking before HTTP/1.1", chunkedBeforeHttp11],
    ["refuses", "it takes HTTP/0.9 only on port 80", "no head"],
    ["misreads, accepts", "it takes the head for part of the page", "ICY"],
    ["refuses", "headers that disagree may be an attack on its user", "two Locations", ...TWO_LENGTHS],
    ["refuses", "it does not tell codings by their data", "gzip that is deflate"],
    ["refuses", "it takes what follows for a damaged frame", "bytes after zstd"],
  ],
  curl: [
    ...[SLICE, HALF_CODED, NO_FINAL_LINE, CHUNK_SIZES, NOT_CODED, ONE_MEMBER, NUL],
    ["refuses", "it takes HTTP/0.9 only with --http0.9", "no head", "no version", ...STRAY_START],
    ["refuses", "it checks the status line", "HTTP/1.2", "no code"],
    ["misreads, accepts", "it takes any status after a lower-case version for 200", "lower-case version"],
    [
      "refuses",
      "each line must be a header",
      "no colon",
      "second status line",
      "fold after the status line",
      "odd trailers",
    ],
    ["refuses", "it checks the length", "length is a word", "negative length"],
    ["refuses", "it believes the last length", "true and long lengths"],
    ["refuses", "it must know the coding", "unknown coding"],
    [
      "refuses",
      "it checks the end of compressed data",
      "wrong gzip checksum",
      "bytes after gzip",
      "bytes after deflate",
      "bytes after brotli",
      "bytes after zstd",
    ],
  ],
  wget: [
    ...[SLICE, HALF_CODED, NO_FINAL_LINE, NOT_CODED, ONE_MEMBER],
    ["misreads, accepts", "it takes the head for part of the page", "lower-case version", ...STRAY_START],
    ["refuses", "it checks the status line", "no code"],
    ["misreads, accepts", "it reads no header after a NUL", "NUL in a value"],
    ["refuses", "it takes 64 KiB of headers", "200 KB of headers"],
    ["misreads, refuses", "it reads a word as the length 0", "length is a word"],
    ["misreads, refuses", "it believes the first length", "short and true lengths", "chunks and a length"],
    ["accepts", "it takes a broken chunk for the last", "broken chunk size", "chunk longer than it says"],
    ["refuses", "it checks the end of compressed data", "wrong gzip checksum"],
    [
      "misreads",
      "it removes only gzip",
      "deflate",
      "raw deflate",
      "brotli",
      "zstd",
      "two coding headers",
      "no deflate checksum",
      "bytes after deflate",
      "bytes after brotli",
      "bytes after zstd",
    ],
  ],
};

/** The bytes that a path stands for, however it is escaped. */
const pathBytes = (path) => Buffer.from(unescape(path), "latin1").toString("hex");

function serve(path, socket) {
  const page = (body) => `HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Type: text/html\r\n\r\n${body}`;
  if (/^\/\d+$/.test(path)) socket.end(RESPONSES[path.slice(1)].bytes);
  else if (path.startsWith("/moved/")) socket.end(page(pathBytes(path)));
  else if (path === "/") socket.end(page("<title>Start</title>"));
  else socket.end("HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n");
}

/** For each URL the whole page that a crawl stored, after any redirect; or null. */
async function crawled(urls) {
  const { store, crawl } = await crawlSetup({ sockets: true });
  await crawl(urls, { types: ["all"], connections: 8, workers: 1, scope: "site" });
  const snapshot = await store.snapshot();
  const pages = [];
  for (const url of urls) {
    const record = (await snapshot.history(url)).at(-1)?.record;
    const page = record && (await snapshot.get(redirectTarget(record) ?? url));
    pages.push(page && isSuccess(page.status) && page.truncated === undefined ? page : null);
  }
  return pages;
}

/** Runs in the browser. Unlike `fetch`, XMLHttpRequest decodes text by the response's charset. */
function textInBrowser(url) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.onloadend = () =>
      resolve(request.status >= 200 && request.status < 300 ? request.response : null);
    request.open("GET", url);
    request.send();
  });
}

/** For each URL the type and the text that Chromium reads; or null. */
async function inChromium(site, urls) {
  const { page, context } = await openConsole(site);
  await page.goto(`${site}/`);
  const devTools = await context.newCDPSession(page);
  const [asked, types] = [new Map(), new Map()];
  devTools.on("Network.requestWillBeSent", ({ requestId, request }) => {
    if (!asked.has(requestId)) asked.set(requestId, request.url);
  });
  devTools.on("Network.responseReceived", ({ requestId, response }) =>
    types.set(asked.get(requestId), response.mimeType),
  );
  await devTools.send("Network.enable");
  const texts = [];
  for (const url of urls) texts.push(await page.evaluate(textInBrowser, url));
  // Its answer follows all the events before it.
  await devTools.send("Network.disable");
  return texts.map((text, id) => (text === null ? null : `${types.get(urls[id])} ${text}`));
}

async function withTool(urls, tool, ...flags) {
  const options = { encoding: "latin1", env: { ...process.env, ...NO_PROXIES, LC_ALL: "C.UTF-8" } };
  const pages = [];
  for (const url of urls) {
    const { error, body } = await new Promise((resolve) => {
      execFile(tool, [...flags, url], options, (error, body) => resolve({ error, body }));
    });
    if (error?.code === "ENOENT") throw error;
    pages.push(error === null ? body : null);
  }
  return pages;
}

function unexplained(client, theirs, ours) {
  return RESPONSES.flatMap(({ quirks }, id) => {
    if (theirs[id] === ours[id]) return [];
    const how = theirs[id] === null ? "refuses" : ours[id] === null ? "accepts" : "misreads";
    const explains = ([ways, , ...causes]) =>
      ways.includes(how) &&
      causes.some((cause) => (typeof cause === "string" ? quirks.includes(cause) : cause(quirks)));
    return REASONS[client].some(explains) ? [] : [`${client} ${how}: ${quirks.join(" + ")}`];
  });
}

test("the crawler, Chromium, curl and wget differ on sloppy responses only for known reasons", async () => {
  const site = await rawSite(serve);
  const urls = RESPONSES.map((_, id) => `${site}/${id}`);
  const [pages, chromium, curl, wget] = await Promise.all([
    crawled(urls),
    inChromium(site, urls),
    withTool(urls, "curl", "-q", "--silent", "--fail", "--location", "--compressed"),
    withTool(urls, "wget", "--no-config", "--quiet", "--tries=1", "--compression=auto", "-O-"),
  ]);
  const bodies = pages.map((page) => page && Buffer.from(page.body).toString("latin1"));
  const texts = pages.map((page) => page && `${page.type} ${decodeCapture(page).bytes}`);

  // No reason can excuse the crawler: it has every page that came whole, and no other.
  const wrong = RESPONSES.filter(({ body, isCut, isError, locations }, id) =>
    locations.length > 0 ? !isCut && bodies[id] === null : bodies[id] !== (isCut || isError ? null : body),
  );
  expect([
    ...wrong.map(({ quirks }) => `the crawler is wrong: ${quirks.join(" + ")}`),
    ...unexplained("chromium", chromium, texts),
    ...unexplained("curl", curl, bodies),
    ...unexplained("wget", wget, bodies),
  ]).toEqual([]);
}, 300_000);
