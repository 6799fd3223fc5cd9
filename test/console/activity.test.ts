import { expect, onTestFinished, test } from "vitest";
import { startCli } from "../support/cli";
import { served } from "../support/served";
import { loopbackSite, openConsole } from "./browser";
import { html, servedCorpus } from "./corpus";

test("a crawl in another process is seen to run, to be killed, and to finish", async () => {
  let stalls = true;
  const site = await loopbackSite(({ url }, response) => {
    if (url === "/slow" && stalls) return;
    const links = ["a", "missing", "slow", "b"].map((name) => `<a href="/${name}">${name}</a>`);
    const status = ["/", "/a", "/slow", "/b"].includes(url) ? 200 : 404;
    response.writeHead(status, { "content-type": "text/html" }).end(html(url, url, ...links));
  });
  const { url, repo } = await served([]);
  const { visit, text, texts, figure } = await openConsole(url);
  const crawl = () => {
    const running = startCli([
      "crawl",
      site.origin,
      "--repo",
      repo,
      "--delay",
      "0",
      "--timeout",
      "100s",
      "--no-index",
    ]);
    onTestFinished(() => void running.child.kill("SIGKILL"));
    return running;
  };
  await visit("crawl");
  const first = crawl();
  await expect.poll(() => text()).toMatch(/Running.*URLs? queued on 1 site.*at the peak.*not-found/s);
  expect([await figure("Pages"), await figure("Failures")]).toEqual(["2", "1"]);
  first.child.kill("SIGKILL");
  await expect.poll(() => texts(".badge")).toEqual(["Stopped unexpectedly"]);
  stalls = false;
  expect((await crawl().done).status).toBe(0);
  await expect.poll(() => texts(".badge")).toEqual(["Finished"]);
  expect(await figure("Pages")).toBe("2");
});

test("nodes, snapshots, streams and groups appear as they come, and the keyboard keeps its place", async () => {
  const { url, remote, local } = await servedCorpus();
  const { page, visit, follow, text, texts, figure } = await openConsole(url);
  const section = (title) => `section:has(h2:text-is("${title}"))`;
  await visit("system");
  expect(await texts(`${section("Nodes")} .badge`)).toContain("up");
  expect(await texts(`${section("Snapshots")} a`)).toEqual(["Snapshot 2", "Snapshot 1"]);
  await page.getByRole("link", { name: "Snapshot 1" }).focus();

  const stream = remote.stream({ follow: true })[Symbol.asyncIterator]();
  await stream.next();
  const { batch } = await local.groupService.claim("counters", { member: "one", stream: {}, batchSize: 8 });
  await expect.poll(() => text(section("Streams"))).toContain("websocket");
  await expect.poll(() => text(section("Groups"))).toContain("counters");
  await expect.poll(() => text(`${section("Snapshots")} tbody tr`)).toMatch(/UTC.*UTC/s);
  expect(await text(":focus")).toBe("Snapshot 1");
  await stream.return();
  await follow("counters");
  expect(await figure("Pending")).toBe("8");
  await local.groupService.acknowledge("counters", { member: "one", batch: batch.id });
  await expect.poll(() => figure("Acknowledged")).toBe("8");
});
