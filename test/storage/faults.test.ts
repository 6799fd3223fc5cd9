import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { LOCK_EXPIRY_MS } from "#storage/coordinator/lock";
import { check } from "#storage/maintain/check";
import { compact } from "#storage/maintain/compact";
import { listNodes } from "#storage/maintain/manage-nodes";
import { remove } from "#storage/maintain/takedown";
import { directoryBackend } from "#storage/nodes/backend";
import { Store } from "#storage/store";
import { capture, commitCaptures } from "../support/captures.js";
import { FaultyDisk } from "../support/faulty-disk.js";
import { scratch } from "../support/scratch.js";
import { newStore, pageFiles, pagesOf, reopened } from "../support/stores.js";

const batch = (version, pages) =>
  pages.map((page) => capture(`http://a.test/${page}`, `page ${page} v${version}`, { fetchedAt: version }));

/** Ingests, commits and compacts, noting in `acknowledged` each capture whose flush has resolved. */
async function workload(store, acknowledged) {
  const ingest = store.ingest();
  for (const captures of [batch(2, [1, 2, 5, 6]), batch(3, [2, 7])]) {
    for (const each of captures) ingest.add(each);
    await ingest.flush();
    acknowledged.push(...captures);
  }
  await store.commit();
  await compact(store);
}

/** After a reboot the old process's lock has expired; here the clock says so. */
function afterReboot(directory) {
  const backend = directoryBackend(directory);
  backend.coordinator.now = async () => Date.now() + LOCK_EXPIRY_MS + 1;
  return Store.over(backend);
}

async function expectWhole(store, acknowledged) {
  expect((await check(store)).problems).toEqual([]);
  await store.commit();
  const snapshot = await store.snapshot();
  for (const { url, fetchedAt, body } of acknowledged) {
    expect((await snapshot.get(url, { at: fetchedAt }))?.body.toString(), url).toBe(body.toString());
  }
}

async function expectNoStrayFiles(store) {
  await compact(store);
  const listed = (await listNodes(store)).reduce((total, { files }) => total + files, 0);
  const partial = readdirSync(store.location, { recursive: true }).filter((name) => /partial./.test(name));
  expect([pageFiles(store.location).length, partial]).toEqual([listed, []]);
}

describe.each(["log", "hash"])("on %s nodes", (organization) => {
  test.each(["power", "power-names-kept", "full"])(
    "the fault %s at any step loses no acknowledged page",
    async (fault) => {
      // A tagged snapshot with a page taken down makes the compaction scrub a file too.
      const template = await newStore({ organization, nodes: 2 });
      await commitCaptures(template, batch(1, [1, 2, 3, 4]));
      await template.snapshots.tag(1, "kept");
      await remove(template, { url: "http://a.test/4" });
      const kept = await pagesOf(await template.snapshot("kept"));
      rmSync(join(template.location, "nodes/update-1/updates"), { recursive: true });

      let failures = 0;
      for (let failAt = 0; ; failAt++) {
        const directory = scratch();
        cpSync(template.location, directory, {
          recursive: true,
          filter: (path) => !path.endsWith("lock.mdb"),
        });
        const disk = new FaultyDisk(fault, failAt);
        const acknowledged = batch(1, [1, 2, 3]);
        const failing = await Store.over(disk.backend(directory));
        const error = await workload(failing, acknowledged).catch((thrown) => thrown);
        await failing.close();
        if (error !== undefined) expect(error.message).toMatch(/injected|is full; free some space/);
        failures += Number(error !== undefined);
        disk.reboot();

        const store = await afterReboot(directory);
        await expectWhole(store, acknowledged);
        await expectNoStrayFiles(store);
        expect(await pagesOf(await store.snapshot("kept"))).toEqual(kept);
        await store.close();
        rmSync(directory, { recursive: true });
        if (!disk.failed) break;
      }
      expect(failures).toBeGreaterThan(40);
    },
  );

  test("kill -9 at any moment loses no acknowledged page, and leaves no lock to delete", async () => {
    const first = await newStore({ organization });
    const script = fileURLToPath(new URL("busy-writer.js", import.meta.url));
    const acknowledged = [];
    for (let round = 0; round < 8; round++) {
      const child = spawn(process.execPath, [script, first.location, String(round)], {
        stdio: ["ignore", "pipe", "inherit"],
      });
      const lines = createInterface(child.stdout).on("line", (line) => acknowledged.push(JSON.parse(line)));
      await once(lines, "line");
      await sleep(20 + round * 23);
      child.kill("SIGKILL");
      expect((await once(child, "close"))[1]).toBe("SIGKILL");
      await expectWhole(await reopened(first), acknowledged);
    }
    await expectNoStrayFiles(first);
  });
});

test("after a failed flush an ingest acknowledges nothing more", async () => {
  const { location } = await newStore();
  const disk = new FaultyDisk("full", 0);
  const store = await Store.over(disk.backend(location));
  const ingest = store.ingest();
  ingest.add(capture("http://a.test/", "lost"));
  await expect(ingest.flush()).rejects.toMatchObject({ code: "disk_full" });
  disk.failAt = Number.POSITIVE_INFINITY;
  await expect(ingest.flush()).rejects.toMatchObject({ code: "disk_full" });
  await store.close();
});

test("deleting orphans between an ingest's write and its registration loses nothing", async () => {
  const other = await newStore();
  const backend = directoryBackend(other.location);
  const apply = backend.coordinator.apply.bind(backend.coordinator);
  backend.coordinator.apply = async (change) => {
    backend.coordinator.apply = apply;
    await compact(other);
    expect(pageFiles(other.location)).toEqual([]);
    return apply(change);
  };
  const store = await Store.over(backend);
  await commitCaptures(store, [capture("http://a.test/", "kept")]);
  expect(await pagesOf(await store.snapshot())).toEqual({ "http://a.test/": "kept" });
  await store.close();
});
