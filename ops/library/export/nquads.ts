import { structuredData } from "../../../indexer/analyses/structured/extract.js";
import type { ExportJob } from "./format.js";

/** What could not be read is noted in comments, where it stays with the data. */
export async function* nquads(job: ExportJob): AsyncGenerator<string> {
  for await (const page of job.pages()) {
    const { quads, problems } = await structuredData(page);
    for (const problem of new Set(problems))
      yield `# ${page.url} skipped ${problem.replace(/[\p{Cc}\s]+/gu, " ")}\n`;
    if (quads !== "") yield quads;
  }
}
