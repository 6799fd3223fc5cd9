import type { LocalReader } from "../../../distribution/local/local-reader.js";
import type { Reader } from "../../../distribution/protocol/reader.js";
import type { ReadFlags } from "../flags.js";

export async function openLocalReader(location: string): Promise<LocalReader> {
  const [{ LocalReader }, { Store }] = await Promise.all([
    import("../../../distribution/local/local-reader.js"),
    import("../../../storage/store.js"),
  ]);
  return new LocalReader(await Store.open(location));
}

/** The server or the repository that the flags name. Only the code for that one is loaded. */
async function openReader({ server, repo }: ReadFlags): Promise<Reader> {
  if (server === undefined) return openLocalReader(repo);
  const { connect } = await import("../../../distribution/client/index.js");
  return connect(server, { token: process.env.WEBBASE_TOKEN });
}

export async function withReader<T>(flags: ReadFlags, work: (reader: Reader) => Promise<T>): Promise<T> {
  const reader = await openReader(flags);
  try {
    return await work(reader);
  } finally {
    await reader.close();
  }
}
