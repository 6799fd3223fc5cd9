import { MAX_ROBOTS_BYTES, parseRobots, type RobotsDecision } from "../../../crawler/robots/rules.js";
import { normalizeUrl, requireUrl } from "../../../page/url.js";
import { readInput } from "../input.js";
import { printJson, printLine, warn } from "../output.js";

interface RobotsFlags {
  file: string;
  agent: string;
  json?: boolean;
}

async function readRobotsFile(path: string): Promise<Buffer> {
  const file = await readInput("--file", path, MAX_ROBOTS_BYTES);
  if (file.length > MAX_ROBOTS_BYTES)
    warn(`only the first ${MAX_ROBOTS_BYTES / 1024} KiB of robots.txt count`);
  return file;
}

/** With a file, the site does not matter, so a bare path will do. */
function urlToCheck(text: string, flags: RobotsFlags): string {
  const isPath = flags.file !== undefined && text.startsWith("/");
  return (isPath ? normalizeUrl(`http://localhost${text}`) : undefined) ?? requireUrl(text);
}

function explain({ rule, line }: RobotsDecision): string {
  return rule === null ? "no rule applies" : line === undefined ? rule : `line ${line}: ${rule}`;
}

export async function robots(inputs: string[], flags: RobotsFlags): Promise<void> {
  const urls = inputs.map((input) => urlToCheck(input, flags));
  const rules = parseRobots(await readRobotsFile(flags.file), flags.agent);
  for (const [index, url] of inputs.entries()) {
    const decision = rules.decide(urls[index]);
    if (flags.json) await printJson({ url, allowed: decision.allowed, rule: decision.rule });
    else await printLine(`${decision.allowed ? "allowed" : "disallowed"} ${url} (${explain(decision)})`);
  }
}
