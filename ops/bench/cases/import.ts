// wget's .warc.gz of all ten sites: our import, to a durable commit, against warcio merely reading it.
import { createReadStream, rmSync } from "node:fs";
import { WARCParser } from "warcio";
import { compare, type Measurement, timed } from "../compare.js";
import { freshDirectory, fullWarc, webbase } from "../inputs.js";

async function ours(warc: string): Promise<Measurement> {
  const repo = freshDirectory("import");
  const { seconds, result } = await timed(() =>
    webbase("import", "--repo", repo, "--no-index", "--json", warc),
  );
  rmSync(repo, { recursive: true });
  const { captures, duplicates } = JSON.parse(result).committed;
  return { seconds, work: `${captures + duplicates} responses` };
}

async function warcio(warc: string): Promise<Measurement> {
  let responses = 0;
  const { seconds } = await timed(async () => {
    for await (const record of new WARCParser(createReadStream(warc))) {
      if (record.warcType !== "response") continue;
      await record.readFully();
      responses++;
    }
  });
  return { seconds, work: `${responses} responses` };
}

export default async function benchImport(): Promise<void> {
  const warc = fullWarc();
  await compare(
    "import",
    { name: "webbase import", run: () => ours(warc) },
    { name: "warcio, reading only", run: () => warcio(warc) },
  );
}
