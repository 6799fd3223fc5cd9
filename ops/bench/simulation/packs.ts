// Requests and bytes to crawl one real site with and without packs, by the server's own log.
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { formatDigest } from "../../../page/capture.js";
import { sum } from "../../../runtime/collections.js";
import { formatSize } from "../../../runtime/units.js";
import { capturesIn } from "../captures.js";
import { freshDirectory, ownRealweb, SITES_DIR, webbase } from "../inputs.js";

const SITE = "python";
const PORT = 8491;

interface Crawled {
  requests: number;
  bytes: number;
  /** What the pages would take if the server compressed each. */
  gzipped: number;
  /** Each page's URL and digest. */
  pages: Set<string>;
}

async function crawlOnce(directory: string): Promise<Crawled> {
  const repository = join(directory, "repository");
  rmSync(repository, { recursive: true, force: true });
  try {
    webbase(
      "crawl",
      ownRealweb(directory, PORT, "up", SITE),
      "--repo",
      repository,
      "--delay",
      "0",
      "--no-index",
    );
  } finally {
    ownRealweb(directory, PORT, "down");
  }
  const log = readFileSync(join(directory, "access.log"), "utf8").trim().split("\n");
  const crawled = {
    requests: log.length,
    bytes: sum(log, (line) => Number(line.split(" ")[3])),
    gzipped: 0,
    pages: new Set<string>(),
  };
  for await (const { url, digest, body } of capturesIn(repository)) {
    crawled.pages.add(`${url} ${formatDigest(digest)}`);
    crawled.gzipped += gzipSync(body).length;
  }
  return crawled;
}

export async function comparePacks(): Promise<void> {
  const directory = freshDirectory(`packs-${process.pid}`);
  const docroot = join(directory, "sites", SITE);
  cpSync(join(SITES_DIR, SITE), docroot, {
    recursive: true,
    preserveTimestamps: true,
    verbatimSymlinks: true,
  });
  const publish = ["publish", docroot, "--base-url", ownRealweb(directory, PORT, "seeds", SITE)];
  const plain = await crawlOnce(directory);
  webbase(...publish, "--no-packs");
  const listed = await crawlOnce(directory);
  webbase(...publish);
  const packed = await crawlOnce(directory);
  rmSync(directory, { recursive: true });

  const missing = [...plain.pages, ...listed.pages].find((page) => !packed.pages.has(page));
  if (missing !== undefined || packed.pages.size !== listed.pages.size) {
    throw new Error(`the crawl with packs stored other bodies: ${missing ?? "it has more pages"}`);
  }
  console.log(`One crawl of the ${SITE} site; with packs and without, it stores the same bodies`);
  for (const [name, { pages, requests, bytes }] of Object.entries({
    "not published": plain,
    "listings only": listed,
    "with packs": packed,
  })) {
    console.log(`  ${name}: ${pages.size} pages, ${requests} requests, ${formatSize(bytes)}`);
  }
  const saved = (ours: number, theirs: number): string => `${(100 * (1 - ours / theirs)).toFixed(1)}%`;
  console.log(
    `  packs save ${saved(packed.requests, listed.requests)} of requests and ${saved(packed.bytes, listed.bytes)} of bytes`,
  );
  console.log(
    `  against gzip of each page (${formatSize(listed.gzipped)}), ${saved(packed.bytes, listed.gzipped)} of bytes`,
  );
}
