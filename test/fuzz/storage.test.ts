// Page files, with nonsense under right checksums.
import { encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { expect } from "vitest";
import { Block } from "#page/block";
import { Page } from "#page/page";
import { encodeRecords } from "#page/record-codec";
import { compress, decompress } from "#runtime/zstd";
import { inspectFile } from "#storage/maintain/inspect-file";
import { packDirectory } from "#storage/segment/directory";
import { encodeSegment, encodeTrailer } from "#storage/segment/format";
import { packBlock } from "#storage/segment/write";
import { CURRENT, Marks } from "#storage/state/marks";
import { capture } from "../support/captures";
import { blockOf, sectionOf } from "../support/formats";
import { fuzz, unlessRefused } from "./support/fuzz";
import { changes, edited, mutated, revised, valueChanges } from "./support/mutations";

const CAPTURES = ["one", "", "three ".repeat(50)].map((body, i) => capture(`http://a.example/${i}`, body));
const RECORDS = Buffer.from(encodeRecords(CAPTURES));
const PLAIN = Buffer.concat(CAPTURES.map(({ body }) => body));
const [METADATA, BODIES] = [compress(RECORDS, 1), compress(PLAIN, 1)];

fuzz(
  "blocks",
  fc.oneof(
    mutated([METADATA]).map((frame) => blockOf(frame, BODIES)),
    mutated([RECORDS]).map((records) => blockOf(compress(records, 1), BODIES)),
    mutated([BODIES]).map((frame) => blockOf(METADATA, frame)),
    mutated([blockOf(METADATA, BODIES)]),
  ),
  (bytes) =>
    unlessRefused(["damaged_block"], () => {
      const block = new Block(bytes);
      const bodies = block.records.map((_, index) => block.body(index));
      for (const [index, capture] of block.captures().entries()) {
        expect([capture.digest.length, capture.body.length]).toEqual([
          20,
          capture.revisitOf ? 0 : capture.size,
        ]);
        expect(capture.body.equals(bodies[index])).toBe(true);
        expect(new Page(capture, capture.body).toJSON().url).toBe(capture.url);
      }
    }),
  { runs: 2000 },
);

const BLOCKS = await Promise.all([packBlock(CAPTURES.slice(0, 2)), packBlock(CAPTURES.slice(2))]);
const { content: PARTS, directoryBytes } = encodeSegment(BLOCKS);
const URLS = CAPTURES.map(({ url }) => url);

/** The same blocks, before this MessagePack of their URLs and the directory that `directoryWith` gives. */
function segmentWith(urls, directoryWith) {
  const list = sectionOf(urls);
  const directory = sectionOf(directoryWith(packDirectory(BLOCKS, list.length)));
  const parts = [
    ...PARTS.slice(0, 1 + BLOCKS.length),
    list,
    directory,
    directory,
    encodeTrailer(directory.length),
  ];
  return { content: Buffer.concat(parts), directoryBytes: directory.length };
}

fuzz(
  "segment footers",
  fc.oneof(
    changes().map((list) => segmentWith(encode(URLS), (directory) => edited(encode(directory), list))),
    valueChanges.map((list) => segmentWith(encode(URLS), (directory) => encode(revised(directory, list)))),
    mutated([encode(URLS)]).map((bytes) => segmentWith(bytes, encode)),
    valueChanges.map((list) => segmentWith(encode(revised(URLS, list)), encode)),
    mutated([Buffer.concat(PARTS)]).map((content) => ({ content, directoryBytes })),
  ),
  async ({ content, directoryBytes }) => {
    const file = { node: "n", name: "f", bytes: content.length, records: URLS.length, directoryBytes };
    const found = await unlessRefused(["newer_format"], () =>
      inspectFile({ read: async () => content }, file),
    );
    // What `check` passes holds every record.
    if (found?.problems.length === 0) expect(found.urls).toEqual(URLS);
  },
  { runs: 500 },
);

const marks = new Marks(200);
for (const ordinal of [0, 7, 199]) marks.set(ordinal, CAPTURES[0], CURRENT);
const STORED = marks.toStored();

fuzz("marks", mutated([STORED.marks]), (frame) =>
  unlessRefused(["damaged_marks"], () => {
    const read = new Marks(200, { ...STORED, marks: frame });
    expect(decompress(read.toStored().marks, 200)).toHaveLength(200);
  }),
);
