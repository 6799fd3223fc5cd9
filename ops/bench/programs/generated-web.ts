// A generated web on loopback, as a process: `generated-web.js SITES PAGES_PER_SITE [CHURN_MS]` prints its seeds as one line.
// With CHURN_MS, one page in ten changes that often, and one in fifty comes and goes.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { crc32 } from "node:zlib";
import { seededRandom } from "../random.js";

const [sites, pagesPerSite, churnMs = 0] = process.argv.slice(2).map(Number);
const VOCABULARY = 2 ** 20;
const PARAGRAPHS = 6;
const WORDS_PER_PARAGRAPH = 50;
/** Pages form a tree of this degree, so that every one is reachable. */
const CHILDREN = 5;
const RANDOM_LINKS = 10;
const CHROME = `<style>body{font:16px/1.5 sans-serif;margin:auto;max-width:40em}nav a{margin-right:1em}</style>
<nav>${[0, 1, 2, 3, 4].map((page) => `<a class="section" href="/p/${page}">Section ${page}</a>`).join("")}</nav>`;

const SYLLABLES = "b a c e d i f o g u l ar m en n ir p on s t".split(" ");

/** A word is its rank in base 20, with three digits or more. */
const WORDS = Array.from({ length: VOCABULARY }, (_, rank) =>
  (rank + 20 ** 2).toString(20).replace(/./g, (digit) => SYLLABLES[Number.parseInt(digit, 20)]),
);
const origins: string[] = [];

function render(site: number, page: number, version: number): string {
  const random = seededRandom(crc32(`${site} ${page} ${version}`));
  // A power of a uniform number gives Zipf's law, for words and for link targets.
  const zipf = (count: number): number => Math.floor(count ** random()) - 1;
  const words = (count: number): string => {
    let text = "";
    for (let i = 0; i < count; i++) text += `${WORDS[zipf(VOCABULARY)]} `;
    return text;
  };
  let html = `<!doctype html><html lang="en"><meta charset="utf-8"><title>${words(5)}</title>${CHROME}`;
  for (let i = 0; i < PARAGRAPHS; i++) html += `<p class="text">${words(WORDS_PER_PARAGRAPH)}</p>\n`;
  for (let child = page * CHILDREN + 1; child <= (page + 1) * CHILDREN && child < pagesPerSite; child++) {
    html += `<li><a href="/p/${child}">${words(2)}</a>\n`;
  }
  for (let i = 0; i < RANDOM_LINKS; i++) {
    html += `<li><a href="${i === 0 ? origins[zipf(sites + 1)] : ""}/p/${zipf(pagesPerSite)}">${words(2)}</a>\n`;
  }
  return html;
}

for (let site = 0; site < sites; site++) {
  const address = `127.1.${Math.floor(site / 250)}.${(site % 250) + 1}`;
  const server = createServer(({ url = "" }, response) => {
    const page = Number(/^\/p\/(\d+)$/.exec(url)?.[1]);
    const period = churnMs === 0 ? 0 : Math.floor(Date.now() / churnMs);
    if (!(page < pagesPerSite) || (page % 50 === 49 && period % 4 >= 2)) response.writeHead(404).end();
    else
      response
        .writeHead(200, { "Content-Type": "text/html" })
        .end(render(site, page, page % 10 === 7 ? period : 0));
  });
  await once(server.listen(0, address), "listening");
  origins.push(`http://${address}:${(server.address() as AddressInfo).port}`);
}
console.log(origins.map((origin) => `${origin}/p/0`).join(" "));
