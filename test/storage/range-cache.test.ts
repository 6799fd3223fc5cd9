import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { DirectoryVolume } from "#storage/volume/directory-volume";
import { RangeCache } from "#storage/volume/range-cache";
import { scratch } from "../support/scratch";

const KIB = 1024;

async function setup(maxBytes) {
  const volume = new DirectoryVolume(scratch());
  const content = randomBytes(1000 * KIB);
  await volume.create("file", [content]);
  const directory = scratch();
  const cache = new RangeCache(directory, maxBytes);
  onTestFinished(async () => {
    cache.close();
    await volume.close();
  });
  const read = (offset, length) => cache.read(volume, "file", offset, length);
  return { content, directory, read, fetches: vi.spyOn(volume, "read") };
}

test.each([0, 300 * KIB, 2000 * KIB])(
  "a cache of %i bytes gives what the file holds, to readers at once",
  async (maxBytes) => {
    const { content, directory, read } = await setup(maxBytes);
    const ranges = fc.array(fc.tuple(fc.nat(1100 * KIB), fc.nat(400 * KIB)), { maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(ranges, async (wanted) => {
        const results = await Promise.all(wanted.map(([offset, length]) => read(offset, length)));
        return wanted.every(([offset, length], index) =>
          results[index].equals(content.subarray(offset, offset + length)),
        );
      }),
    );
    expect(readdirSync(directory)).toEqual([]);
  },
);

test("it keeps the chunks read last, and no more than fit", async () => {
  const { read, fetches } = await setup(256 * KIB);
  for (const chunk of [0, 1, 0, 2, 0, 1]) await read(chunk * 128 * KIB + 5, 10);
  expect(fetches.mock.calls.map(([, offset]) => offset / (128 * KIB))).toEqual([0, 1, 2, 1]);
});
