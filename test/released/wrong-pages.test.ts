// The first release made pages of parts and of answers to other requests.
import { expect, test } from "vitest";
import { concat, fileOf, record, response } from "../support/archives";
import { init, releases, today } from "./support/versions";

const LATER = { "WARC-Date": "2025-01-01T00:00:00Z" };
const url = (name) => `http://a.test/${name}`;
const NAMES = ["cut", "head", "post", "range"];
const ARCHIVE = concat(
  NAMES.map((name) => response(url(name), "whole")),
  response(url("cut"), "wh", { headers: ["Content-Length: 5"], ...LATER }),
  response(url("head"), "", { headers: ["Content-Length: 5"], ...LATER }),
  record("request", url("head"), "HEAD /head HTTP/1.1\r\n\r\n", LATER),
  response(url("post"), "answer", LATER),
  record("request", url("post"), "POST /post HTTP/1.1\r\n\r\n", LATER),
  response(url("range"), "le", { status: 206, headers: ["Content-Range: bytes 3-4/5"], ...LATER }),
);

test("its wrong pages are mended by a repair or a second import, and its SDK streams the result", async () => {
  const [release] = releases;
  const [repo, file] = [await init(release, "log"), fileOf(ARCHIVE)];
  await release.on(repo).run(["import", file]);
  const { run, start } = today.on(repo);
  const bodies = () => Promise.all(NAMES.map((name) => run(["get", url(name)])));
  expect(await bodies()).toEqual(["wh", "", "answer", "le"]);

  const { status, stdout } = await start("check --json").done;
  const found = JSON.parse(stdout).problems.flatMap(({ urls }) => urls);
  expect([status, found.sort()]).toEqual([1, ["cut", "head", "range"].map(url)]);
  await run("check --repair");
  expect(await bodies()).toEqual(["whole", "whole", "answer", "whole"]);
  await run(["import", file]);
  expect(await bodies()).toEqual(NAMES.map(() => "whole"));
  await run("check");

  const reader = release.connect((await today.serve(repo)).url);
  expect((await reader.search("whole")).total).toBe(4);
  const streamed = [];
  for await (const page of reader.stream({ allCaptures: true, status: "all" })) streamed.push(page.html());
  expect(streamed.sort()).toEqual(["", "answer", "le", "wh", ...NAMES.map(() => "whole")]);
});
