// `npm start [-- URL...]`: crawls, indexes and serves, and prints what to try next.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Command } from "commander";
import type { Server } from "../../distribution/server/server.js";
import { errorCode } from "../../runtime/errors.js";
import { shellWord } from "../../runtime/shell-word.js";
import { integer } from "../cli/flags.js";
import { interruption } from "../cli/interruption.js";
import { note, printLine } from "../cli/output.js";
import { runProgram } from "../cli/run-program.js";
import { openRepository, type Repository } from "../library/repository.js";
import { serveSample } from "./sample-web.js";

const MAIN = fileURLToPath(new URL("../cli/main.js", import.meta.url));
const PAGES_PER_SITE = 50;

interface StartFlags {
  repo?: string;
  port?: number;
}

/** Runs the real command, so that a first run shows what later ones will. Gives its exit status. */
async function runCrawl(repo: string, args: readonly string[]): Promise<number> {
  const child = spawn(process.execPath, [MAIN, "crawl", "--repo", repo, ...args], { stdio: "inherit" });
  // The terminal's Ctrl-C reaches the crawl too, which commits what it has; we then serve that.
  const ignore = (): void => {};
  const pass = (): boolean => child.kill("SIGTERM");
  process.on("SIGINT", ignore).on("SIGTERM", pass);
  const [status] = await once(child, "exit");
  process.off("SIGINT", ignore).off("SIGTERM", pass);
  return child.killed ? 143 : status === 130 ? 0 : (status ?? 3);
}

async function crawlSample(repo: string): Promise<number> {
  const sample = await serveSample();
  note(`Crawling a sample web on this machine into ${repo}. For real sites, run: npm start -- URL...`);
  return runCrawl(repo, ["--delay", "0", ...sample.seeds]).finally(sample.close);
}

function crawlSites(repo: string, urls: readonly string[]): Promise<number> {
  note(
    `Crawling up to ${PAGES_PER_SITE} pages of each site into ${repo}, one a second. Ctrl-C serves what has been fetched.`,
  );
  return runCrawl(repo, ["--max-pages-per-site", String(PAGES_PER_SITE), "--", ...urls]);
}

async function serve(repository: Repository, port: number | undefined): Promise<Server> {
  try {
    return await repository.serve({ port });
  } catch (error) {
    if (port !== undefined || errorCode(error) !== "cannot_listen") throw error;
    return repository.serve({ port: 0 });
  }
}

/** A stored page, and a word that finds it. */
async function example(repository: Repository): Promise<{ url: string; word: string }> {
  let url = "https://example.org/";
  for await (const page of repository.stream({ limit: 20, resumable: false })) {
    url = page.url;
    const word = /\p{L}{5,}/u.exec(`${page.title()} ${page.text()}`)?.[0].toLowerCase();
    if (word !== undefined && (await repository.search(word)).hits.length > 0) return { url, word };
  }
  return { url, word: "example" };
}

/** Windows' command prompt knows only double quotes. */
function terminalWord(text: string): string {
  return process.platform === "win32" && text !== shellWord(text) ? `"${text}"` : shellWord(text);
}

async function printNextSteps(repository: Repository, server: string): Promise<void> {
  const { url, word } = await example(repository);
  const command = (...args: string[]): string =>
    `  ${["node", MAIN, ...args, "--server", server].map(terminalWord).join(" ")}`;
  const lines = [
    "",
    `The console is at ${server} until Ctrl-C. In another terminal, look up, search and stream:`,
    command("get", url),
    command("search", word),
    command("cat", "--fields", "url,title"),
  ];
  for (const line of lines) await printLine(line);
}

async function start(urls: string[], flags: StartFlags): Promise<void> {
  const repo = resolve(
    flags.repo ?? process.env.WEBBASE_REPO ?? (urls.length > 0 ? "webbase-data" : "webbase-sample"),
  );
  const status = await (urls.length > 0 ? crawlSites(repo, urls) : crawlSample(repo));
  if (status !== 0) process.exit(status);
  const repository = await openRepository(repo);
  try {
    const server = await serve(repository, flags.port);
    const stopped = once(interruption(), "abort");
    await printNextSteps(repository, server.url);
    await stopped;
    await server.close();
  } finally {
    await repository.close();
  }
}

await runProgram(new Command("npm start --"), (program) => {
  program
    .description("Crawl some sites, or a sample web on this machine; then index and serve them.")
    .argument("[url...]", "the sites to crawl")
    .option(
      "--repo <location>",
      "the repository (default: ./webbase-data, or ./webbase-sample for the sample)",
    )
    .option("--port <n>", "the server's port (default: 7070, or a free one)", integer(0, 65_535))
    .action(start);
});
