// Builds the index of the full crawl, beside Lucene with jsoup on the same pages.

import { indexFiles, readManifest } from "../../../indexer/shards/manifest.js";
import { KIND } from "../../../indexer/shards/schema.js";
import { OpenShards } from "../../../indexer/shards/shard.js";
import { indexBytes } from "../../../indexer/update/maintain.js";
import { localBytes } from "../../../runtime/local-files.js";
import { Store } from "../../../storage/store.js";
import { compare, type Measurement, timed } from "../compare.js";
import { webbase } from "../inputs.js";
import { indexingInputs } from "../lucene.js";

interface Contents {
  pages: number;
  bytes: number;
  positionBytes: number;
}

async function contentsOf(repository: string): Promise<Contents> {
  const store = await Store.open(repository);
  const shards = new OpenShards(indexFiles(store));
  const contents = { pages: 0, bytes: await indexBytes(store), positionBytes: 0 };
  for (const entry of (await readManifest(store)).manifest.shards) {
    const { columns, text, anchorText } = await shards.get(entry);
    contents.pages += columns.kind.filter((kind) => kind !== KIND.redirect).length;
    contents.positionBytes += text.file.bytesOf("positions") + anchorText.file.bytesOf("positions");
  }
  await shards.keepOnly([]);
  await store.close();
  return contents;
}

function printSizes(title: string, ours: number, peers: number): void {
  const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
  console.log(
    `${title}: webbase ${megabytes(ours)}, Lucene ${megabytes(peers)}; ratio ${(ours / peers).toFixed(2)}`,
  );
}

export default async function indexBenchmark(): Promise<void> {
  const { repository, lucene } = await indexingInputs();
  const runOurs = async (): Promise<Measurement> => {
    const { seconds } = await timed(() => webbase("index", "--rebuild", "--repo", repository));
    return { seconds, work: `${(await contentsOf(repository)).pages} pages` };
  };
  const runLucene = async (): Promise<Measurement> => {
    const { seconds, result } = await timed(() => lucene.index("positions"));
    return { seconds, work: `${result} pages` };
  };
  await compare(
    "index",
    { name: "webbase (text, links and PageRank)", run: runOurs },
    { name: "Lucene with jsoup (text)", run: runLucene },
  );
  const { bytes, positionBytes } = await contentsOf(repository);
  printSizes("size", bytes, localBytes(lucene.indexDirectory));
  lucene.index("frequencies");
  printSizes("size without positions", bytes - positionBytes, localBytes(lucene.indexDirectory));
}
