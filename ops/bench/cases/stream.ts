// The SDK in a second process, decoding every body, beside warcio and beside zstd alone.
import { fileURLToPath } from "node:url";
import { type Contender, compare } from "../compare.js";
import { fullWarc, importedRepository, run } from "../inputs.js";
import { withServer } from "../processes.js";

const READ_BODIES = fileURLToPath(new URL("../programs/read-bodies.js", import.meta.url));

function reading(name: string, reader: string, source: string): Contender {
  return { name, run: async () => JSON.parse(run(process.execPath, [READ_BODIES, reader, source])) };
}

export default function stream(): Promise<void> {
  const repository = importedRepository();
  return withServer(repository, async (url) => {
    const ours = reading("WebBase SDK", "sdk", url);
    // A server runs for long, so its code is warm. The corpus is larger than its block cache.
    await ours.run();
    await compare(
      "stream",
      ours,
      reading("bare zstd decode", "zstd", repository),
      reading("warcio", "warcio", fullWarc()),
    );
  });
}
