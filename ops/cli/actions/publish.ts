import { MAX_POPULARITY_BYTES } from "../../../crawler/publish/popularity.js";
import { publishSite } from "../../../crawler/publish/publish.js";
import { usageError } from "../../../runtime/errors.js";
import { formatCount, formatSize } from "../../../runtime/units.js";
import { readInput } from "../input.js";
import { EXIT, printJson, printLine, warn } from "../output.js";
import { Progress } from "../progress.js";

interface PublishFlags {
  baseUrl: string;
  packs: boolean;
  popularity?: string;
  exclude?: string[];
  json?: boolean;
}

export async function publish(docroot: string, flags: PublishFlags): Promise<void> {
  const popularity =
    flags.popularity === undefined
      ? undefined
      : await readInput("--popularity", flags.popularity, MAX_POPULARITY_BYTES);
  if (popularity !== undefined && popularity.length > MAX_POPULARITY_BYTES) {
    throw usageError(
      "invalid_popularity",
      `--popularity is over ${MAX_POPULARITY_BYTES / 2 ** 20} MiB; give a recent part of the log`,
    );
  }
  const progress = new Progress("reading", "files");
  const report = publishSite(docroot, {
    ...flags,
    popularity,
    onProgress: (files) => progress.update(files),
  });
  progress.end();

  for (const problem of report.problems) warn(problem);
  if (report.problems.length > 0) process.exitCode = EXIT.incomplete;
  if (report.unlinked.length > 0) {
    const pages = formatCount(report.unlinked.length, "page");
    warn(
      `listed ${pages} that nothing links to, such as ${report.unlinked[0]}; use --exclude for private ones`,
    );
  }
  if (!report.announced) warn(`add this line to the site's /robots.txt: Sitemap: ${report.sitemap}`);
  if (flags.json) return printJson(report);
  const packs = `${formatCount(report.packs, "pack")} (${formatSize(report.packBytes)})`;
  await printLine(
    `${report.sitemap} lists ${formatCount(report.pages, "page")} in ${formatCount(report.segments, "segment")}, with ${packs}`,
  );
}
