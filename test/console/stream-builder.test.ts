import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { formatSize } from "#runtime/units";
import { jsonLines, MAIN } from "../support/cli";
import { scratch } from "../support/scratch";
import { collect } from "../support/served";
import { openConsole } from "./browser";
import { guarded, servedCorpus, signIn } from "./corpus";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const AWKWARD = `-zebra (it's OR "high tide" OR $(touch\${IFS}planted) OR \`touch\${IFS}planted\` OR a\\"b OR é😀!)`;

/** Runs the builder's three samples in a project that has the package, and gives the URLs that each prints. */
async function runSamples([command, typescript, python], token = "") {
  const cwd = scratch();
  const modules = join(cwd, "node_modules");
  mkdirSync(modules);
  symlinkSync(ROOT, join(modules, "webbase"));
  symlinkSync(join(ROOT, "node_modules/@types"), join(modules, "@types"));
  mkdirSync(join(cwd, "bin"));
  symlinkSync(MAIN, join(cwd, "bin/webbase"));
  writeFileSync(join(cwd, "main.mts"), typescript);
  const env = { ...process.env, WEBBASE_TOKEN: token, PATH: join(cwd, "bin") + delimiter + process.env.PATH };
  const run = async (file, ...args) =>
    (await promisify(execFile)(file, args, { cwd, env, timeout: 100_000 })).stdout;
  const firstWords = (output) => output.match(/^\S+/gm);
  const strictly = ["--strict", "--skipLibCheck", "--module", "nodenext", "--types", "node"];
  await run(process.execPath, join(ROOT, "node_modules/typescript/bin/tsc"), ...strictly, "main.mts");
  const printed = [
    jsonLines(await run("sh", "-c", command)).map(({ url }) => url),
    firstWords(await run(process.execPath, "main.mjs")),
    firstWords(await run("python3", "-c", python)),
  ];
  expect(readdirSync(cwd)).not.toContain("planted");
  return printed;
}

test("with every filter, awkward text and a token, each sample reads the pages that were counted", async () => {
  const corpus = await servedCorpus();
  const { url, token } = await guarded(corpus);
  const filters = {
    prefix: `${corpus.sky.origin}/`,
    query: AWKWARD,
    status: "200",
    from: "2026",
    to: "2026-01-05 12:00",
    sample: "1",
    limit: "11",
    since: "0",
    partition: "0/1",
    order: "url",
    snapshot: "1",
    allCaptures: "true",
  };
  const lists = { site: "127.0.0.1, *.localhost", type: "text/html, image/*" };
  const pages = await collect(corpus.local.stream({ ...filters, ...lists }));
  expect(pages).toHaveLength(11);

  const tab = await openConsole(url);
  await tab.visit("stream", { ...filters, ...lists, query: `${AWKWARD}\u001b` });
  await signIn(tab, token);
  const size = formatSize(pages.reduce((sum, page) => sum + page.size, 0));
  expect([await tab.figure("Captures"), await tab.figure("Size")]).toEqual(["11", size]);
  const samples = await tab.texts("pre");
  expect(samples.join()).not.toContain(token);
  expect(samples.join()).not.toContain("\u001b");
  expect(await runSamples(samples, token)).toEqual(Array(3).fill(pages.map((page) => page.url)));
});

test("typing changes the count, the address and what is copied", async () => {
  const { url, tides } = await servedCorpus();
  const { page, visit, figure, texts } = await openConsole(url, {
    permissions: ["clipboard-read", "clipboard-write"],
  });
  await visit("stream");
  expect(await figure("Pages")).toBe("15");
  await page.getByLabel("Since snapshot").fill("1");
  await expect.poll(() => figure("Pages")).toBe("1");
  expect(page.url()).toBe(`${url}/#/stream?since=1`);
  await page.getByRole("button", { name: "Copy" }).first().click();
  const samples = await texts("pre");
  await expect.poll(() => page.evaluate(() => navigator.clipboard.readText())).toBe(samples[0]);
  const [command, ...programs] = await runSamples(samples);
  expect([command.at(-1), ...programs]).toEqual([tides, [tides], [tides]]);
});
