// A cluster's lines to PostgreSQL and S3. Stand-ins that stall or refuse on cue take the services' places.
import fs from "node:fs/promises";
import { createServer as createHttpServer } from "node:http";
import { createServer } from "node:net";
import timers from "node:timers/promises";
import { expect, onTestFinished, vi } from "vitest";
import { Database } from "#storage/coordinator/postgres/database";
import { withLocalCopies } from "#storage/nodes/nodes";
import { RangeCache } from "#storage/volume/range-cache";
import { S3Volume } from "#storage/volume/s3/s3-volume";
import { scratch } from "../support/scratch";
import { GiB, MiB, times } from "./support/inputs";
import { limit } from "./support/limit";
import { listening } from "./support/servers";
import { aMoment, failureOf, replaceBuiltin, skipSleeps, stopClocks, until } from "./support/time";

const READY = "Z\0\0\0\x05I";

/** Each gives a function that makes one request. `onRequest(answer, drop)` decides what becomes of it. */
async function postgres(onRequest) {
  const server = createServer((socket) =>
    socket.on("data", (bytes) => {
      if (bytes[0] === 0) socket.write(`R\0\0\0\x08\0\0\0\0${READY}`);
      else if (bytes.toString("latin1", 0, 1) === "Q")
        onRequest(
          () => socket.write(READY),
          () => socket.destroy(),
        );
    }),
  );
  const database = new Database(`postgres://test@${await listening(server)}/test?sslmode=disable`);
  return () => database.query("select");
}

async function s3(onRequest) {
  const volume = await volumeOn((_, reply) =>
    onRequest(
      () => reply.writeHead(204).end(),
      () => reply.writeHead(503).end(),
    ),
  );
  return () => volume.delete("file");
}

async function volumeOn(answer) {
  const endpoint = `http://${await listening(createHttpServer(answer))}`;
  const env = {
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_ACCESS_KEY_ID: "test",
    AWS_SECRET_ACCESS_KEY: "test",
    AWS_PROFILE: undefined,
    AWS_EC2_METADATA_DISABLED: "true",
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const volume = new S3Volume("s3://bucket/node");
  onTestFinished(() => {
    vi.unstubAllEnvs();
    return volume.close();
  });
  return volume;
}

/** A request to a service that is away for `ms`. */
async function duringOutage(service, ms, { answeredBefore }) {
  let backAt = 0;
  const request = await service((answer, drop) => (performance.now() < backAt ? drop() : answer()));
  if (answeredBefore) await request();
  backAt = performance.now() + ms;
  return request;
}

const PATIENCES = [postgres, s3].flatMap((service) => [
  [service, 60_000, { answeredBefore: true }],
  [service, 3000, { answeredBefore: false }],
]);

limit("An outage of PostgreSQL or S3, or throttling", {
  given: () => skipSleeps({ leastMs: 2000 }),
  async under() {
    for (const [service, ms, history] of PATIENCES) await (await duringOutage(service, ms - 1000, history))();
  },
  async over() {
    for (const [service, patienceMs, history] of PATIENCES) {
      const { error, ms } = await failureOf(await duringOutage(service, Number.POSITIVE_INFINITY, history));
      expect([error.kind, ms >= patienceMs && ms <= patienceMs + 2000]).toEqual(["unavailable", true]);
    }
  },
});

/** How often a request is sent, when the first answer takes `ms`. */
async function sendings(service, ms) {
  let count = 0;
  const request = await service((answer) => {
    if (++count === 1) vi.advanceTimersByTime(ms);
    answer();
  });
  await request();
  return count;
}

limit("One SQL statement, or one S3 request", {
  given() {
    stopClocks("setTimeout", "clearTimeout");
    replaceBuiltin(timers, "setTimeout", () => timers.setImmediate());
    replaceBuiltin(AbortSignal, "timeout", (ms) => {
      const controller = new AbortController();
      setTimeout(() => controller.abort(), ms);
      return controller.signal;
    });
  },
  under: async () => expect([await sendings(postgres, 119_999), await sendings(s3, 119_999)]).toEqual([1, 1]),
  over: async () => expect([await sendings(postgres, 120_000), await sendings(s3, 120_000)]).toEqual([2, 2]),
});

/** How many of `count` requests reach a service that holds its answers back. All are answered in the end. */
async function atOnce(service, count, least) {
  const held = [];
  let holding = true;
  const request = await service((answer) => (holding ? held.push(answer) : answer()));
  const all = Promise.all(times(count, request));
  await until(() => held.length >= least);
  await aMoment();
  holding = false;
  for (const answer of held) answer();
  await all;
  return held.length;
}

limit("Connections from one process", {
  under: async () => expect([await atOnce(postgres, 4, 4), await atOnce(s3, 32, 32)]).toEqual([4, 32]),
  over: async () => expect([await atOnce(postgres, 400, 4), await atOnce(s3, 320, 32)]).toEqual([4, 32]),
});

/** Uploads so many mebibytes to a service that takes `maxParts`. Gives the sizes of the parts, and how it ended. */
async function upload(mebibytes, maxParts) {
  const parts = [];
  let last = "";
  const volume = await volumeOn((request, reply) =>
    request.resume().on("end", () => {
      if (request.method !== "HEAD") last = request.method;
      if (request.method === "PUT" && parts.push(request.headers["content-length"] / MiB) > maxParts)
        reply.writeHead(400);
      reply.end("<Result><UploadId>1</UploadId><ETag>e</ETag></Result>");
    }),
  );
  const piece = Buffer.alloc(MiB);
  const content = Array(mebibytes).fill(piece);
  const code = await volume.create("file", content).catch((error) => error.code);
  return { parts, last, code };
}

// The real limit is S3's own, at 156 GiB. This service has a lower one.
limit("A file on S3", {
  under: async () =>
    expect(await upload(48, 3)).toEqual({ parts: [16, 16, 16], last: "POST", code: undefined }),
  over: async () =>
    expect(await upload(200_000, 3)).toEqual({
      parts: [16, 16, 16, 16],
      last: "DELETE",
      code: "volume_failed",
    }),
});

/** How many of `count` files of a gibibyte are copied to a disk with this much free. */
async function staged(count, freeGiB) {
  replaceBuiltin(fs, "statfs", async () => ({ bavail: freeGiB, bsize: GiB }));
  const nodes = {
    isRemote: () => true,
    localCopies: new Map(),
    requestsAtOnce: 8,
    read: vi.fn(async () => {}),
  };
  const files = times(count, (i) => ({ node: "s3", name: `${i}`, bytes: GiB }));
  return withLocalCopies(nodes, scratch(), files, async () => nodes.read.mock.calls.length);
}

limit("Files that a commit or a compaction copies from S3 before it starts", {
  under: async () => expect(await staged(64, 128)).toBe(64),
  over: async () => expect([await staged(10_000, 1000), await staged(10_000, 20)]).toEqual([64, 10]),
});

/** Reads so many mebibytes through a cache of 16, and then the last and the first again. Gives those fetched again. */
async function fetchedAgain(mebibytes) {
  const cache = new RangeCache(scratch(), 16 * MiB);
  onTestFinished(() => cache.close());
  const fetched = [];
  const read = async (_, offset, length) => fetched.push(offset / MiB) && Buffer.alloc(length);
  for (const at of [...times(mebibytes, Number), mebibytes - 1, 0])
    await cache.read({ read }, "file", at * MiB, MiB);
  return fetched.slice(mebibytes);
}

limit("Page bytes that a server keeps on its disk", {
  under: async () => expect(await fetchedAgain(16)).toEqual([]),
  over: async () => expect(await fetchedAgain(512)).toEqual([0]),
});
