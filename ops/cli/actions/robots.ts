import {
  MAX_ROBOTS_BYTES,
  parseRobots,
  type RobotsDecision,
  type RobotsRules,
} from "../../../crawler/fetch/robots-parser.js";
import { describeOutcome } from "../../../crawler/outcome.js";
import { authorizationIn, givenSeed } from "../../../crawler/seeds/seed.js";
import { normalizeUrl, siteOf } from "../../../page/url.js";
import { getOrMake } from "../../../runtime/collections.js";
import { readInput } from "../input.js";
import { EXIT, printJson, printLine, warn } from "../output.js";

interface RobotsFlags {
  file?: string;
  timeout?: number;
  allowPrivate?: boolean;
  insecure?: boolean;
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
  return (isPath ? normalizeUrl(`http://localhost${text}`) : undefined) ?? givenSeed(text).url;
}

function explain({ rule, line }: RobotsDecision): string {
  return rule === null ? "no rule applies" : line === undefined ? rule : `line ${line}: ${rule}`;
}

/** A site whose robots.txt is unreachable allows nothing (RFC 9309, section 2.3.1.4). */
async function liveRules(
  site: string,
  typed: string,
  flags: RobotsFlags,
): Promise<Pick<RobotsRules, "decide">> {
  const { lookUpRobots } = await import("../../../crawler/run/robots-lookup.js");
  const { allowPrivate, insecure, timeout } = flags;
  const file = await lookUpRobots(
    site,
    { allowPrivate, insecure, timeoutMs: timeout },
    authorizationIn(typed).authorization,
  );
  if (!("outcome" in file)) return parseRobots(file, flags.agent);
  warn(`${site}: ${describeOutcome(file)}`);
  // A server that answers badly has given an answer; otherwise the question is still open.
  if (file.outcome !== "robots-unreachable") process.exitCode = EXIT.failed;
  return { decide: () => ({ allowed: false, rule: "robots.txt is unreachable" }) };
}

export async function robots(inputs: string[], flags: RobotsFlags): Promise<void> {
  const urls = inputs.map((input) => urlToCheck(input, flags));
  const given =
    flags.file === undefined ? undefined : parseRobots(await readRobotsFile(flags.file), flags.agent);
  const fetched = new Map<string, ReturnType<typeof liveRules>>();
  for (const [index, typed] of inputs.entries()) {
    const url = authorizationIn(typed).authorization === undefined ? typed : urls[index];
    const site = siteOf(urls[index]);
    const rules = given ?? (await getOrMake(fetched, site, () => liveRules(site, typed, flags)));
    const decision = rules.decide(urls[index]);
    if (flags.json) await printJson({ url, allowed: decision.allowed, rule: decision.rule });
    else await printLine(`${decision.allowed ? "allowed" : "disallowed"} ${url} (${explain(decision)})`);
  }
}
