import { execFile } from "node:child_process";
import { cpSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { compress, decompress } from "#runtime/zstd";
import { compressAside, decompressAside } from "#runtime/zstd-threads/pool";
import { INFLATE, SLOTS } from "#runtime/zstd-threads/ring";
import { ZstdThread } from "#runtime/zstd-threads/thread";
import { scratch } from "../support/scratch.js";

const parts = fc.array(
  fc
    .tuple(fc.uint8Array({ minLength: 1, maxLength: 300 }), fc.nat(400_000))
    .map(([fill, size]) => Buffer.alloc(size, fill)),
  { maxLength: 4 },
);

async function startedThread() {
  const thread = new ZstdThread();
  await vi.waitUntil(() => thread.started, { timeout: 60_000 });
  return thread;
}

test("a thread compresses and inflates as the caller's own does, with many jobs under way", async () => {
  const thread = await startedThread();
  const job = fc.tuple(
    parts.map((all) => all.slice(0, 2)),
    fc.nat(),
    fc.nat(),
  );
  const check = async ([given, a, b]) => {
    const plain = Buffer.concat(given);
    const [start, end] = [a % (plain.length + 1), b % (plain.length + 1)].sort((x, y) => x - y);
    const frame = await thread.offer({ parts: given, level: 3, start: 0, end: 0 });
    expect(frame.equals(compress(plain, 3))).toBe(true);
    const range = await thread.offer({ parts: [frame], level: INFLATE, start, end });
    expect(range.equals(plain.subarray(start, end))).toBe(true);
    expect(range.buffer).toBeInstanceOf(ArrayBuffer);
  };
  await fc.assert(
    fc.asyncProperty(
      fc.array(job, { maxLength: SLOTS }),
      async (jobs) => void (await Promise.all(jobs.map(check))),
    ),
    { numRuns: 15 },
  );
});

test("a damaged frame fails its own job alone", async () => {
  const thread = await startedThread();
  const plain = Buffer.alloc(200_000, "some text ");
  const frame = compress(plain, 3);
  const inflate = (bytes) => thread.offer({ parts: [bytes], level: INFLATE, start: 0, end: plain.length });
  const results = await Promise.allSettled([inflate(frame), inflate(frame.subarray(0, -3)), inflate(frame)]);
  expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect(results[2].value.equals(plain)).toBe(true);
});

test("jobs of any size and number come out right, and their input may change at once", async () => {
  const inputs = fc.sample(parts, 60);
  const plains = inputs.map((given) => Buffer.concat(given));
  const pending = inputs.map((given) => {
    const frame = compressAside(given, 3);
    for (const part of given) part.fill(0);
    return frame;
  });
  for (const [index, frame] of (await Promise.all(pending)).entries()) {
    expect(decompress(frame, 2 ** 24).equals(plains[index])).toBe(true);
    expect((await decompressAside(frame, 0, plains[index].length)).equals(plains[index])).toBe(true);
  }
});

test.each(["is there", "was left behind by a bundler"])(
  "a program finishes its work and ends when the thread's file %s",
  async (state) => {
    const root = scratch();
    cpSync("dist/runtime", join(root, "runtime"), { recursive: true });
    symlinkSync(resolve("node_modules"), join(root, "node_modules"));
    if (state !== "is there") rmSync(join(root, "runtime/zstd-threads/worker.js"));
    writeFileSync(join(root, "package.json"), '{"type": "module"}');
    writeFileSync(
      join(root, "main.js"),
      `import { randomBytes } from "node:crypto";
     import { setImmediate } from "node:timers/promises";
     import { compressAside, decompressAside } from "./runtime/zstd-threads/pool.js";
     const plain = Buffer.from(randomBytes(100_000).toString("hex"));
     let right = 0;
     for (let round = 0; round < 150; round++) {
       await setImmediate();
       if (plain.equals(await decompressAside(await compressAside([plain], 7), 0, plain.length))) right++;
     }
     console.log(right);`,
    );
    expect(await promisify(execFile)(process.execPath, [join(root, "main.js")])).toEqual({
      stdout: "150\n",
      stderr: "",
    });
  },
);
