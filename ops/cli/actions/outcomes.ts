import { describeOutcome, OUTCOMES } from "../../../crawler/outcome.js";
import { type LoggedOutcome, OutcomeLog } from "../../../crawler/run/outcome-log.js";
import { siteMatcher } from "../../../page/site-pattern.js";
import { requireUrl, siteOf, urlVariants } from "../../../page/url.js";
import type { Store } from "../../../storage/store.js";
import type { RepoFlags } from "../flags.js";
import { EXIT, printJson, printLine, warn } from "../output.js";
import { withStore } from "./store.js";

interface OutcomeFlags extends RepoFlags {
  site?: string[];
  outcome?: string[];
  candidates?: boolean;
}

async function explain(log: OutcomeLog, store: Store, url: string, json: boolean | undefined): Promise<void> {
  const logged = [url, ...urlVariants(url)].map((each) => log.explain(each)).find(Boolean);
  // A takedown may have come after the fetch.
  const takenDown = {
    url,
    depth: 0,
    ...logged,
    outcome: "taken-down",
    reason: OUTCOMES["taken-down"],
    detail: undefined,
  } as const;
  const found = (await store.takedowns()).has(url) ? takenDown : logged;
  if (found === undefined) {
    warn(
      `no crawl has seen ${url}: no fetched page or sitemap links to it; give it to webbase crawl as a seed`,
    );
    process.exitCode = EXIT.incomplete;
  } else if (json) await printJson(found);
  else {
    await printLine(`${found.url}  ${found.outcome}: ${describeOutcome(found)}`);
    if (found.via !== undefined) await printLine(`  found in ${found.via}`);
    if (found.at !== undefined) await printLine(`  last judged ${found.at}`);
  }
}

function listLine({ outcome, url, detail }: LoggedOutcome): string {
  return `${outcome.padEnd(18)} ${url}${detail === undefined ? "" : `  ${detail}`}`;
}

async function printCandidates(log: OutcomeLog, { site, json }: OutcomeFlags): Promise<void> {
  const wantsSite = site === undefined ? () => true : siteMatcher(site);
  for (const each of log.candidates()) {
    if (wantsSite(siteOf(each.url))) await (json ? printJson(each) : printLine(each.url));
  }
}

async function printList(log: OutcomeLog, { site, outcome, json }: OutcomeFlags): Promise<void> {
  for (const each of log.list({ sites: site, outcomes: outcome }))
    await (json ? printJson(each) : printLine(listLine(each)));
}

export async function outcomes(inputs: string[], flags: OutcomeFlags): Promise<void> {
  const urls = inputs.map((input) => requireUrl(input));
  siteMatcher(flags.site ?? []); // A bad pattern is refused before anything is opened.
  await withStore(flags, (store) =>
    OutcomeLog.read(store, async (log) => {
      if (flags.candidates) await printCandidates(log, flags);
      else if (urls.length === 0) await printList(log, flags);
      else for (const url of urls) await explain(log, store, url, flags.json);
    }),
  );
}
