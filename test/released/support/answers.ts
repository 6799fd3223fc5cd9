// Questions to put to two versions. Answers are plain data, to be compared with `toMatchObject`, which allows new fields.
import { hash } from "node:crypto";
import { jsonLines } from "../../support/cli";
import { collect } from "../../support/served";
import { CHANGED, GONE, REDIRECT, REVISITED, TAKEN_DOWN } from "./corpus";

const URLS = [
  CHANGED,
  REVISITED,
  GONE,
  TAKEN_DOWN,
  REDIRECT,
  "http://private.test/0",
  "https://crab.example/3/",
];
const QUERIES = [
  "tide",
  "swim cafe",
  '"the kelp"',
  "title:sand -edition0",
  "kelp site:otter.test",
  "edition1",
];

/** Every order, and every filter. */
export const STREAMS = {
  stored: {},
  "by URL": { order: "url", sites: ["*.test"] },
  "by time": { order: "time", allCaptures: true, status: "all" },
  "by PageRank": { order: "pagerank", pagerank: true, types: ["text/*"] },
  "a partition": { partition: "1/2", bodies: false },
  "a sample": { sample: 0.5, from: "2024-01-05", to: "2024-02" },
  "a query": { query: "tide", order: "url" },
  "a prefix": { prefix: "otter.test/", limit: 30 },
  changes: { since: "first" },
  "a tag": { snapshot: "first" },
};

/** Values that depend on when or where one asks. `storedBytes` includes the catalog, which is a cache. */
const VOLATILE = new Set(["idleMs", "freeBytes", "pinnedUntil", "storedBytes"]);

function stable(value) {
  return JSON.parse(JSON.stringify(value ?? null, (key, each) => (VOLATILE.has(key) ? undefined : each)));
}

function failure(error) {
  if (error.name !== "WebBaseError") throw error;
  return { code: error.code, kind: error.kind };
}

export function describePage(page, { bodies = true } = {}) {
  const { headers, truncated, pagerank } = page;
  const content = bodies && { body: hash("sha1", page.body), title: page.title() };
  return stable({ ...page.toJSON(), headers, truncated, pagerank, ...content });
}

/** Reads a stream to its end, or stops after `count` pages. */
export async function read(reader, options, count = Number.POSITIVE_INFINITY) {
  const pages = [];
  const removed = [];
  const stream = reader.stream({ ...options, onRemoved: (url) => removed.push(url) });
  for await (const page of stream) if (pages.push(describePage(page, options)) === count) break;
  return { pages, removed, cursor: stream.cursor, summary: stream.summary };
}

async function answer(questions) {
  const answers = {};
  for (const [name, ask] of Object.entries(questions)) answers[name] = stable(await ask().catch(failure));
  return answers;
}

/** What a reader says of one snapshot. No later commit or compaction may change it. */
export function snapshotAnswers(reader, snapshot) {
  const questions = {
    captures: () => read(reader, { snapshot, allCaptures: true, status: "all", resumable: false }),
    lookup: () => reader.lookup(URLS, { snapshot }),
    "lookup in January": () => reader.lookup(URLS, { snapshot, at: "2024-01-31" }),
    sites: () => reader.sites({ snapshot }),
  };
  for (const url of URLS) {
    questions[`get ${url}`] = () => reader.get(url, { snapshot }).then((page) => page && describePage(page));
    questions[`history ${url}`] = () => reader.history(url, { snapshot });
  }
  return answer(questions);
}

/** What a reader's index says of one snapshot. */
export function indexAnswers(reader, snapshot) {
  const questions = {
    any: () => reader.search("estuary edition2", { snapshot, match: "any", offset: 3, limit: 5 }),
    similar: () => reader.similar(CHANGED, { snapshot }),
  };
  for (const query of QUERIES) questions[query] = () => reader.search(query, { snapshot, limit: 200 });
  for (const url of [CHANGED, GONE, "http://crab.example/0"])
    for (const direction of ["in", "out"])
      questions[`links ${direction} ${url}`] = () => reader.links(url, { snapshot, direction });
  return answer(questions);
}

/** All that a reader says of a repository. */
export async function readerAnswers(reader) {
  const answers = await answer({
    status: () => reader.status(),
    snapshots: () => reader.snapshots(),
    nodes: () => reader.nodes(),
    report: () => reader.report(),
    groups: async () => Promise.all((await reader.groups()).map(({ name }) => reader.inspectGroup(name))),
  });
  for (const snapshot of ["first", "second", undefined]) {
    answers[`snapshot ${snapshot ?? "newest"}`] = await snapshotAnswers(reader, snapshot);
    answers[`index ${snapshot ?? "newest"}`] = await indexAnswers(reader, snapshot);
  }
  return answers;
}

/** The status and body of each route that the SDK does not use. */
export async function httpAnswers(url, token) {
  const answers = {};
  for (const path of [
    "/cdx?url=otter.test/*&output=json",
    `/cdx?url=${CHANGED}&closest=20240201&sort=closest`,
    `/web/timemap/link/${CHANGED}`,
    `/v1/page?url=${REVISITED}&fields=url,title,text,links,language,headers`,
    `/v1/page/body?url=${CHANGED}&at=2024-01-31`,
    "/v1/stream?site=crab.example&order=url&fields=url,digest&resumable=false",
    "/v1/stream?since=first&format=urls&resumable=false",
  ]) {
    const reply = await fetch(url + path, { headers: { Authorization: `Bearer ${token}` } });
    const text = (await reply.text()).replaceAll(url, "");
    answers[path] = { status: reply.status, body: text.startsWith("{") ? jsonLines(text) : text };
  }
  return answers;
}

/** The status and output of each command. `start` starts one. */
export async function commandAnswers(start, commands) {
  const answers = {};
  for (const command of commands) {
    const { status, stdout } = await start(command).done;
    answers[command] = { status, stdout: command.includes("--json") ? stable(jsonLines(stdout)) : stdout };
  }
  return answers;
}

/** Acknowledges each batch that is left in a group, and gives the URLs. */
export async function finishGroup(reader, name, options) {
  const urls = [];
  for await (const batch of reader.group(name, options)) {
    urls.push(...(await collect(batch, ({ url }) => url)));
    await batch.ack();
  }
  return urls;
}
