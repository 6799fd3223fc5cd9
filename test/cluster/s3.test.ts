import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { check } from "#storage/maintain/check";
import { deleteOrphans } from "#storage/maintain/stored-files";
import { asWriter } from "#storage/update/draft";
import { S3Volume } from "#storage/volume/s3/s3-volume";
import { PART_BYTES } from "#storage/volume/s3/upload";
import { capture, commitCaptures } from "../support/captures";
import { volumeContract } from "../support/seam-contracts";
import { WITH_CHECKOUT_AT_MNT } from "../system/isolation";
import { cluster, s3Relay, trial } from "./support/cluster";
import { errorXml, PROLOG, s3Proxy, stallUpload } from "./support/s3";

const SLOW_DOWN = "<Error><Code>SlowDown</Code></Error>";

function open(node, namesPerPage = undefined) {
  const volume = new S3Volume(node, namesPerPage);
  onTestFinished(() => volume.close());
  return volume;
}

/** A volume whose requests pass `onRequest`. */
async function relayed(onRequest) {
  const { node } = await trial();
  vi.stubEnv("AWS_ENDPOINT_URL", await s3Relay(onRequest));
  onTestFinished(() => void vi.unstubAllEnvs());
  const volume = open(node);
  await volume.list("label/");
  return volume;
}

/** A volume whose requests `intercept` may answer. */
async function proxied(intercept) {
  const { node } = await trial();
  vi.stubEnv("AWS_ENDPOINT_URL", await s3Proxy(intercept));
  onTestFinished(() => void vi.unstubAllEnvs());
  return open(node);
}

const names = async (volume, prefix) => (await volume.list(prefix)).map(({ name }) => name).sort();

describe("the contract", () => volumeContract(async () => open((await trial()).node)));

test("files of about a part's size are whole", async () => {
  const volume = open((await trial()).node);
  for (const size of [PART_BYTES, PART_BYTES + 1]) {
    const content = randomBytes(size);
    await volume.create(`${size}`, [content.subarray(0, 7), content.subarray(7)]);
    expect((await volume.read(`${size}`, 0, size + 5)).equals(content)).toBe(true);
  }
});

test("a listing follows its pages, and keeps to its own prefix", async () => {
  const { node } = await trial();
  const volume = open(`${node}/a b+é`, 2);
  const files = ["f/1", "f/2 +&%", "f/3", "f/4", "f/é"];
  for (const name of files) await volume.create(name, []);
  await open(`${node}/a b+é2`).create("f/9", []);
  expect(await names(volume, "f/")).toEqual(files);
  for (const name of ["x", "y", "z"]) await stallUpload(volume, name);
  expect((await names(volume, "partial/")).map((name) => name.at(-1)).sort()).toEqual(["x", "y", "z"]);
});

test("throttling only delays a request", async () => {
  let requests = 0;
  const volume = await relayed((text, line) => {
    if (!/^(GET|PUT|DELETE) /.test(text) || ++requests % 3 === 0) return;
    line.answer(
      `HTTP/1.1 503 Slow Down\r\nConnection: close\r\nContent-Length: ${SLOW_DOWN.length}\r\n\r\n${SLOW_DOWN}`,
    );
  });
  await volume.create("file", [Buffer.from("content")]);
  expect(String(await volume.read("file", 3, 4))).toBe("tent");
  await volume.delete("file");
  expect(await names(volume, "f")).toEqual([]);
  expect(requests).toBeGreaterThanOrEqual(15);
});

test("a lost reply at any step of an upload, or a body cut short, is made good", async () => {
  const steps = new Set([/^PUT \S*partNumber=2/, /^POST \S*uploadId=/, /^GET \S*\/large/]);
  const volume = await relayed((text, line) => {
    for (const step of steps)
      if (step.test(text) && steps.delete(step)) line.dropReply(text.startsWith("GET") ? 100_000 : 0);
  });
  const content = randomBytes(PART_BYTES + 1000);
  await volume.create("large", [content]);
  expect((await volume.read("large", 0, content.length)).equals(content)).toBe(true);
  expect([...steps]).toEqual([]);
  expect(await names(volume, "")).toEqual(["large"]);
});

test("a 200 that does not say that an upload is complete is retried", async () => {
  const result = `${PROLOG}<CompleteMultipartUploadResult>`;
  const bodies = [
    PROLOG,
    `${PROLOG}  \n `,
    "",
    errorXml("InternalError"),
    `${errorXml("Unheard")}\n`,
    result,
  ];
  const volume = await proxied(
    ({ method, url }) =>
      method === "POST" && url.includes("uploadId") && bodies.length > 0 && [200, bodies.shift()],
  );
  await volume.create("large", [Buffer.alloc(PART_BYTES + 1)]);
  expect(bodies).toEqual([]);
  expect(await volume.list("")).toMatchObject([{ name: "large", bytes: PART_BYTES + 1 }]);
});

test("uploads are found on a service that lists none under a folder, as MinIO does", async () => {
  const none = `${PROLOG}<ListMultipartUploadsResult><IsTruncated>false</IsTruncated></ListMultipartUploadsResult>`;
  await stallUpload(open((await trial()).node), "segments/another-repository");
  const volume = await proxied(
    ({ url }) => /[?&]uploads/.test(url) && /[?&]prefix=[^&]/.test(url) && [200, none],
  );
  await stallUpload(volume, "segments/ours");
  const found = await names(volume, "partial/");
  expect(found).toEqual([expect.stringMatching(/ours$/)]);
  await volume.delete(found[0]);
  expect(await names(volume, "partial/")).toEqual([]);
});

test("credentials that are confined to the prefix may list its uploads", async () => {
  const volume = await proxied(({ url }) => !/[?&]prefix=[^&]/.test(url) && [403, errorXml("AccessDenied")]);
  expect(await names(volume, "partial/")).toEqual([]);
});

test.runIf(process.getuid() === 0)("a user id with no passwd entry and no home can use S3", async () => {
  const { node } = await trial();
  const module = "file:///mnt/dist/storage/volume/s3/s3-volume.js";
  const script = `const { S3Volume } = await import("${module}"); delete process.env.HOME; process.setuid(54321);
    const volume = new S3Volume("${node}"); await volume.create("file", []); await volume.close();`;
  const [program, ...args] = [...WITH_CHECKOUT_AT_MNT, process.execPath, "--input-type=module", "-e", script];
  execFileSync(program, args);
  expect(await names(open(node), "f")).toEqual(["file"]);
});

test("a commit fetches each pending file once, however many blocks it has", async () => {
  let reads = 0;
  vi.stubEnv("AWS_ENDPOINT_URL", await s3Relay((text) => /^GET \S*\/updates\//.test(text) && reads++));
  onTestFinished(() => void vi.unstubAllEnvs());
  const { store } = await cluster();
  const ingest = store.ingest();
  for (let round = 0; round < 3; round++) {
    for (let site = 0; site < 50; site++)
      ingest.add(capture(`http://s${site}.example/${round}`, randomBytes(5000)));
    await ingest.flush();
  }
  expect(await store.commit()).toMatchObject({ added: 150 });
  expect(reads).toBe(3);
  expect((await check(store)).problems).toEqual([]);
});

test("orphans and unfinished uploads are collected after the grace period, and not before", async () => {
  const { store, node } = await cluster();
  await commitCaptures(store, [capture("http://a.example/", "kept")]);
  const volume = open(node);
  const listed = await names(volume, "");
  await volume.create("updates/orphan.wbs", [Buffer.from("x")]);
  await stallUpload(volume, "segments/unfinished.wbs");
  const sweepAfter = (minutes) =>
    asWriter(store, "a test", (lock) => deleteOrphans(store, lock, Date.now() + minutes * 60_000));
  await sweepAfter(50);
  expect(await names(volume, "")).toHaveLength(listed.length + 2);
  await sweepAfter(70);
  expect(await names(volume, "")).toEqual(listed);
  expect((await check(store)).problems).toEqual([]);
});
