import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { backupAll, compactAll, takeDown } from "#ops/library/upkeep";
import { S3Volume } from "#storage/volume/s3/s3-volume";
import { capture, commitCaptures } from "../support/captures";
import { cli } from "../support/cli";
import { reopened } from "../support/stores";
import { cluster, elsewhere, trial } from "./support/cluster";
import { errorXml, s3Proxy, stallUpload, versionedBucket } from "./support/s3";

const url = "http://a.example/private";
const DENIED = [403, errorXml("AccessDenied")];

async function stored(settings = {}) {
  const made = await cluster(settings);
  await commitCaptures(made.store, [capture(url, "secret"), capture("http://a.example/", "public")]);
  const volume = await made.store.nodes.volume("read-1");
  const [{ name }] = await volume.list("segments/");
  /** Runs a command through a proxy, and gives its status and all that it said. */
  const through = async (intercept, ...args) => {
    const options = elsewhere({ AWS_ENDPOINT_URL: await s3Proxy(intercept) });
    const { status, stdout, stderr } = await cli([...args, "--repo", made.repo], options);
    return [status, stdout + stderr];
  };
  return { ...made, volume, name, through };
}

const namesIn = async (volume) => (await volume.list("")).map(({ name }) => name);

test.each([
  ["refuses", DENIED],
  ["ignores", [204]],
])("while S3 %s DELETE, remove, compact and check fail and name the file", async (_, answer) => {
  const { run, volume, name, through } = await stored();
  const faulty = ({ method }) => method === "DELETE" && answer;
  const naming = expect.stringContaining(name);
  expect(await through(faulty, "remove", url)).toEqual([3, naming]);
  expect(await through(faulty, "compact")).toEqual([3, naming]);
  expect(await through(faulty, "check")).toEqual([1, naming]);
  await run("compact");
  await run("check");
  expect(await namesIn(volume)).not.toContain(name);
});

test("a commit that cannot delete its input succeeds, and names the file", async () => {
  const { store, through } = await stored();
  const ingest = store.ingest();
  ingest.add(capture("http://b.example/", "new"));
  await ingest.flush();
  const result = await through(({ method }) => method === "DELETE" && DENIED, "commit", "--no-index");
  expect(result).toEqual([0, expect.stringMatching(/could not delete \S+\/updates\//)]);
});

test("a takedown deletes recent orphans and uploads, in a backup too, and none of another prefix", async () => {
  const { store, node, volume, name } = await stored();
  const copy = await trial();
  await backupAll(store, copy.repo, { node: copy.node });
  const neighbour = new S3Volume(`${node}/nested`);
  onTestFinished(() => neighbour.close());
  await volume.create("updates/orphan.wbs", [await volume.read(name, 0, 10_000)]);
  await stallUpload(volume, "segments/unfinished.wbs");
  await stallUpload(volume, "index/unfinished.text");
  await stallUpload(neighbour, "segments/unfinished.wbs");
  await takeDown(store, { url });
  expect((await namesIn(volume)).join()).not.toMatch(/orphan|(?<!nested)\/segments\/unfinished/);
  await compactAll(store);
  expect(await volume.list("partial/")).toEqual([
    expect.objectContaining({ name: expect.stringContaining("nested") }),
  ]);
  await backupAll(store, copy.repo);
  expect(await namesIn(await (await reopened({ location: copy.repo })).nodes.volume("read-1"))).not.toContain(
    name,
  );
});

test("with versioning, old versions of page and index files go, and only after a takedown", async () => {
  const { node, versions } = await versionedBucket();
  const { run } = await stored({ nodes: [node] });
  await run("index");
  await run("compact");
  const before = await versions();
  expect(before.filter(({ IsLatest }) => !IsLatest).length).toBeGreaterThan(1);
  await run("remove", url);
  await run("compact");
  const survivors = (await versions()).filter(({ Key }) => before.some((old) => old.Key === Key));
  expect(survivors.map(({ Key }) => Key.split("/")[1])).toEqual(["label"]);
  expect((await versions()).filter(({ IsLatest }) => !IsLatest)).toEqual([]);
  await run("check");
});

test("old versions that cannot be deleted or listed are said to remain", async () => {
  const { node } = await versionedBucket();
  const { run, name, through } = await stored({ nodes: [node] });
  const deny = (pattern) => (request) => pattern.test(`${request.method} ${request.url}`) && DENIED;
  const naming = expect.stringContaining(`${name}?versionId=`);
  expect(await through(deny(/^DELETE .*versionId/), "remove", url)).toEqual([3, naming]);
  expect(await through(deny(/^DELETE/), "check")).toEqual([1, naming]);
  const remain = expect.stringContaining(`old versions of deleted files remain in ${node}`);
  expect(await through(deny(/[?&]versions/), "compact")).toEqual([3, remain]);
  expect(await through(deny(/[?&]versions/), "check")).toEqual([1, remain]);
  expect(await through(deny(/[?&]version(s|ing)/), "compact")).toEqual([0, remain]);
  await run("compact");
  await run("check");
});

test("without versioning, the right to list versions is not needed", async () => {
  const { through } = await stored();
  const [status, said] = await through(
    (request) => /[?&]versions/.test(request.url) && DENIED,
    "remove",
    url,
  );
  expect([status, said]).toEqual([0, expect.not.stringContaining("versions")]);
});

test("the only version of a listed file that someone has deleted is kept", async () => {
  const { node, versions } = await versionedBucket();
  const { store, volume, name } = await stored({ nodes: [node] });
  await takeDown(store, { url: "http://b.example/" });
  await volume.delete(name);
  await takeDown(store, { url: "http://c.example/" });
  expect((await versions()).map(({ Key }) => Key)).toContain(`pages/${name}`);
});

test("a server's cache of S3 reads is given up after another process's erasure", async () => {
  const { store, run, name } = await stored();
  const openCaches = () =>
    readdirSync("/proc/self/fd", { withFileTypes: true })
      .map((entry) => `/proc/self/fd/${entry.name}`)
      .filter((path) => existsSync(path) && readlinkSync(path).startsWith(store.scratch));
  store.cacheRemoteReads(2 ** 20);
  await store.nodes.read("read-1", name, 0, 100);
  expect(openCaches()).toHaveLength(1);
  await run("remove", url);
  await expect.poll(openCaches, { timeout: 20_000 }).toEqual([]);
});
