// A corpus with a history, written by a release's command line.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { noise, perRecord, response } from "../../support/archives";
import { scratch } from "../../support/scratch";

const HOSTS = ["otter.test", "www.heron.test", "crab.example"];
const WORDS = ["tide", "pools", "swimming", "estuary", "kelp", "café", "sand"];
/** With the padding of `page`, each site fills more than one block. */
const PAGES_PER_SITE = 50;

export const CHANGED = "http://otter.test/5";
export const REVISITED = "http://otter.test/1";
export const GONE = "http://otter.test/7";
export const TAKEN_DOWN = "http://otter.test/13";
export const REDIRECT = "http://otter.test/moved";

/** A WARC record of page `number`, captured in `month`. Each `edition` has other words. */
export function page(host, number, month, edition = 0) {
  const word = (step) => WORDS[(number * step + edition) % WORDS.length];
  const links = [`/${number >> 1}`, `/${(number + 1) % PAGES_PER_SITE}`, `http://${HOSTS[number % 3]}/0`];
  const body = `<html lang="en"><title>${word(1)} ${number} of ${host}</title>
    <p>The ${word(2)} and the ${word(3)} ${word(1)}, edition${edition}. ${"Shore ".repeat(number % 9)}</p>
    ${links.map((href, index) => `<a href="${href}">${word(index + 4)}</a>`).join(" ")}
    <!-- ${noise(3000, `${host}/${number}`).toString("hex")} -->`;
  return response(`http://${host}/${number}`, body, captured(month, number));
}

function captured(month, number = 0) {
  return {
    "WARC-Date": new Date(Date.UTC(2024, month - 1, 1 + ((number * 11) % 27), 0, number)).toISOString(),
  };
}

function eachPage(record) {
  return HOSTS.flatMap((host) =>
    Array.from({ length: PAGES_PER_SITE }, (_, n) => record(host, n) || []).flat(),
  );
}

export function warcFile(records) {
  const file = join(scratch(), "pages.warc.gz");
  writeFileSync(file, perRecord(records));
  return file;
}

/**
 * Leaves the tags "first" and "second", and an untagged newest snapshot. There are changed pages, revisits, pages
 * that are gone, takedowns, compacted and fresh segments, and an index of several shards.
 */
export async function writeCorpus({ run }) {
  const add = (records) => run(["import", warcFile(records), "--workers", "1"]);
  await add([
    ...eachPage((host, n) => page(host, n, 1)),
    ...[0, 1].map((n) => page("private.test", n, 1)),
    response(REDIRECT, "", { status: 301, headers: ["Location: /2"], ...captured(1) }),
    response("http://otter.test/cut", "<title>Cut sh", { "WARC-Truncated": "length", ...captured(1) }),
  ]);
  await run("snapshots tag first");
  await add([
    ...eachPage((host, n) => (n % 5 === 0 ? page(host, n, 2, 1) : n % 5 === 1 && page(host, n, 2))),
    response(GONE, "Gone", { status: 404, ...captured(2) }),
    response("http://crab.example/7", "Gone", { status: 410, ...captured(2) }),
    response("http://otter.test/8", "Busy", { status: 503, ...captured(2) }),
  ]);
  await run("snapshots tag second");
  await run("remove --site private.test");
  await run("compact");
  await add(eachPage((host, n) => n % 10 === 0 && page(host, n + (n % 20 ? 100 : 0), 3, 2)));
  await run(["remove", TAKEN_DOWN]);
  await run("lifetime 30d --site crab.example");
}
