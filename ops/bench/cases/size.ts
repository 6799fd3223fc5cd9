// Page files and catalog of all ten sites after a compaction, against wget's .warc.gz of them.
import { cpSync, statSync } from "node:fs";
import { formatSize } from "../../../runtime/units.js";
import { timed } from "../compare.js";
import { freshDirectory, fullRepository, fullWarc, webbase } from "../inputs.js";

export default async function size(): Promise<void> {
  const warcBytes = statSync(fullWarc()).size;
  const repo = freshDirectory("size");
  cpSync(fullRepository(), repo, { recursive: true });
  const report = (when: string): void => {
    const { storedBytes, captures } = JSON.parse(webbase("status", "--json", "--repo", repo));
    console.log(
      `  ${when}: ${captures} captures, ${formatSize(storedBytes)}, ${((100 * storedBytes) / warcBytes).toFixed(1)}% of it`,
    );
  };
  console.log(`size: wget's .warc.gz is ${formatSize(warcBytes)}`);
  report("after the crawl");
  const { seconds } = await timed(() => webbase("compact", "--repo", repo));
  report(`after a compaction of ${seconds.toFixed(1)} s`);
}
