// Chooses the captures of a WACZ. A player needs the redirects as well as the pages, since links lead to them.
import { isSuccess } from "../../../page/capture.js";
import type { Page } from "../../../page/page.js";
import { redirectTarget } from "../../../page/redirect.js";
import { getOrMake } from "../../../runtime/collections.js";
import type { ExportJob } from "./format.js";

function isPageOrRedirect({ status, record }: Page): boolean {
  return isSuccess(status) || redirectTarget(record) !== undefined;
}

/** The pages that the filters select, each followed by the redirects that lead to it from the same sites and prefix. */
async function* withRedirectsToPages(job: ExportJob): AsyncGenerator<Page> {
  const { reader, filters, signal } = job;
  const { sites, prefix } = filters;
  const scope = { sites, prefix, snapshot: filters.snapshot, status: "all" };
  const records = reader.stream({ ...scope, bodies: false, resumable: false, signal });
  const sourcesOf = new Map<string, string[]>();
  for await (const { url, record } of records) {
    const target = redirectTarget(record);
    if (target !== undefined) getOrMake(sourcesOf, target, () => []).push(url);
  }
  const snapshot = records.summary?.snapshot;
  for await (const page of job.pages({ snapshot })) {
    yield page;
    const targets = [page.url];
    for (const target of targets) {
      for (const url of sourcesOf.get(target) ?? []) {
        const redirect = await reader.get(url, { snapshot });
        if (redirect !== undefined) yield job.counted(redirect);
        targets.push(url);
      }
      sourcesOf.delete(target);
    }
  }
}

/** A status filter is taken as it is. Filters that judge or count pages cannot judge a redirect, which then follows its target. */
export function replayCaptures(job: ExportJob): AsyncIterable<Page> {
  const { status, types, query, sample, partition, limit } = job.filters;
  if (status !== undefined) return job.pages();
  const picksPages = [types, query, sample, partition, limit].flat().some((each) => each !== undefined);
  return picksPages ? withRedirectsToPages(job) : job.pages({ status: "all", keep: isPageOrRedirect });
}
