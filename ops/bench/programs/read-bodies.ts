// `node read-bodies.js sdk URL`, `warcio FILE` or `zstd REPOSITORY` reads every page's body in a fresh
// process, and prints a Trial. Loading code is not timed; warming it up is.
import { createReadStream } from "node:fs";
import { isSuccess } from "../../../page/capture.js";
import { timed } from "../compare.js";

const total = { pages: 0, bytes: 0, lastBytes: 0 };

function count(body: Uint8Array): void {
  total.pages++;
  total.bytes += body.length;
  total.lastBytes += body[body.length - 1] ?? 0;
}

/** Each prepares, and gives the work to time. */
const READERS: Record<string, (source: string) => Promise<() => Promise<void>>> = {
  async sdk(url) {
    const { connect } = await import("../../../distribution/client/index.js");
    await import("ws");
    return async () => {
      const base = connect(url);
      for await (const page of base.stream({ resumable: false })) count(page.body);
      await base.close();
    };
  },

  async warcio(file) {
    const { WARCParser } = await import("warcio");
    return async () => {
      for await (const record of new WARCParser(createReadStream(file))) {
        const isPage = record.warcType === "response" && isSuccess(Number(record.httpHeaders?.statusCode));
        if (isPage) count(await record.readFully(true));
      }
    };
  },

  /** The ceiling: frames that are already in memory, inflated into one buffer. */
  async zstd(repository) {
    const { default: zstd } = await import("zstd-napi/binding.js");
    const { Store } = await import("../../../storage/store.js");
    const { feed } = await import("../../../storage/read/feeder.js");
    const store = await Store.open(repository);
    const frames: Buffer[] = [];
    let largest = 0;
    for await (const { block, indexes } of feed(await store.snapshot())) {
      frames.push(block.bytes.subarray(block.metadataBytes().length));
      largest = Math.max(largest, block.bodyBytes);
      for (const { body } of block.captures(indexes)) count(body);
    }
    await store.close();
    const [context, output] = [new zstd.DCtx(), Buffer.alloc(largest)];
    return async () => {
      for (const frame of frames) context.decompress(output, frame);
    };
  },
};

const [name, source] = process.argv.slice(2);
const { seconds } = await timed(await READERS[name](source));
const work = `${total.pages} pages, ${total.bytes} bytes (check ${total.lastBytes})`;
console.log(JSON.stringify({ seconds, work }));
