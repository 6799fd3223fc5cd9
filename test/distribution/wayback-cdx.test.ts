// The Wayback Machine's dialect of the CDX API, and those of its parameters that /cdx takes too.
import { expect, test } from "vitest";
import { compact } from "#storage/maintain/compact";
import { capture, commitCaptures } from "../support/captures";
import { jsonLines } from "../support/cli";
import { served } from "../support/served";

const WAYBACK = "cdx/search/cdx";
const on = (year, month = 0, fields = {}) => ({ fetchedAt: Date.UTC(year, month, 1), ...fields });
/** In the index's order. Each is known by its year and month. */
const CAPTURES = [
  capture("http://a.test/", "one", on(2020)),
  capture("http://a.test/", "one", on(2020, 5)),
  capture("http://a.test/", "two", on(2021)),
  capture("http://a.test/", "one", on(2022)),
  capture("http://a.test/gone", "gone", on(2023, 0, { status: 404 })),
  capture("http://a.test/logo.png", "png", on(2024, 0, { headers: [["Content-Type", "image/png"]] })),
  capture("http://a.test/old", "", on(2025, 0, { status: 301 })),
];
const MONTHS = ["202001", "202006", "202101", "202201", "202301", "202401", "202501"];

async function text(url, route, query) {
  return (await fetch(`${url}/${route}?${query}`)).text();
}

/** The positions in CAPTURES of a query's lines. */
async function positions(url, route, query) {
  const lines =
    (await text(url, route, `url=a.test/*&output=text&fl=timestamp&${query}`)).match(/^.+/gm) ?? [];
  return lines.map((line) => MONTHS.indexOf(line.slice(0, 6))).join("");
}

test("filters, collapsing, offsets and limits select as documented", async () => {
  const { url } = await served(CAPTURES);
  const both = {
    "collapse=digest": "023456",
    "collapse=timestamp:4": "023456",
    "collapse=urlkey": "0456",
    "collapse=urlkey&sort=reverse": "6543",
    "collapse=digest&collapse=statuscode": "0456",
    "collapse=digest&filter=!timestamp:20210101000000": "0456",
    "offset=2&limit=3": "234",
    "offset=1&collapse=urlkey": "456",
    "offset=1&limit=2&sort=closest&closest=20230201": "53",
    "filter=!statuscode:[45]..": "012356",
    "filter=statuscode:200|301&filter=!mimetype:image/.*": "01236",
    "filter=original:.*%5C.png": "5",
    "filter==status:404": "4",
  };
  const wayback = {
    "filter=statuscode:20": "",
    "filter=4:404": "4",
    "filter=.* image/png 200 .*": "5",
    "filter=~original:go": "45",
    "filter=~!original:go": "01236",
    "limit=-2": "56",
    "limit=-9&showResumeKey=true": "0123456",
    "limit=2&fastLatest=true": "56",
    "page=-1&gzip=false&resolveRevisits=true": "0123456",
  };
  for (const [query, expected] of Object.entries({ ...both, ...wayback }))
    expect(await positions(url, WAYBACK, query), query).toBe(expected);
  for (const [query, expected] of Object.entries({ ...both, "filter=statuscode:20": "01235" }))
    expect(await positions(url, "cdx", query), query).toBe(expected);
});

test("answers have the Wayback Machine's shapes, the empty ones too", async () => {
  const { url } = await served(CAPTURES);
  const ask = (query) => text(url, WAYBACK, query);
  const line = (await ask("url=a.test/gone")).trimEnd();
  expect(line).toMatch(/^test,a\)\/gone 20230101000000 http:\/\/a.test\/gone text\/html 404 [A-Z2-7]{32} 4$/);
  expect(JSON.parse(await ask("url=a.test/gone&output=json"))).toEqual([
    ["urlkey", "timestamp", "original", "mimetype", "statuscode", "digest", "length"],
    line.split(" "),
  ]);
  expect(JSON.parse(await ask("url=a.test&output=json&fl=length,url&limit=1&showResumeKey=true"))).toEqual([
    ["length", "original"],
    ["3", "http://a.test/"],
    [],
    [expect.stringMatching(/^[\w-]+$/)],
  ]);
  const link = (time, date) =>
    `<${url}/web/${time}id_/http://a.test/?snapshot=1>; rel="memento"; datetime="${date} 00:00:00 GMT"`;
  expect(await ask("url=a.test&limit=2&output=link&snapshot=1")).toBe(
    `${link("20200101000000", "Wed, 01 Jan 2020")},\n${link("20200601000000", "Mon, 01 Jun 2020")}\n`,
  );
  const bodies = {
    "url=none.test": "",
    "url=none.test&output=json": "[]\n",
    "url=a.test&output=json&page=1": "",
    "url=a.test&showNumPages=true": "1\n",
  };
  for (const [query, body] of Object.entries(bodies)) {
    const reply = await fetch(`${url}/${WAYBACK}?${query}`);
    expect([reply.status, await reply.text()], query).toEqual([200, body]);
  }
  const lines = jsonLines(
    await text(url, "cdx", "url=a.test&output=json&fl=length&limit=1&showResumeKey=true"),
  );
  expect(lines).toEqual([{ length: "3" }, { resumeKey: expect.any(String) }]);
});

test("what is not implemented or not understood is refused by name", async () => {
  const { url } = await served(CAPTURES);
  const causes = {
    "showDupeCount=true": "showDupeCount",
    "showPagedIndex=true": "showPagedIndex",
    "collapse=colour": "colour",
    "collapse=digest:x": "collapse",
    "offset=-1": "offset",
    "limit=1&limit=2": "limit",
    "resumeKey=org%2Carchive": "resumeKey",
    "showResumeKey=perhaps": "showResumeKey",
    "output=link&fl=url": "fl",
    "filter=statuscode:[45": "[45",
  };
  for (const route of ["cdx", WAYBACK]) {
    for (const [query, cause] of Object.entries(causes)) {
      const problem = JSON.parse(await text(url, route, `url=a.test&${query}`));
      expect(problem, query).toMatchObject({ status: 400, message: expect.stringContaining(cause) });
    }
  }
});

test("resume keys give each line once, among equal keys and times, and while records move", async () => {
  const twins = ["https://www.a.test/", "https://a.test/", "http://www.a.test/"].map((each) =>
    capture(each, each, on(2021)),
  );
  const { url, store } = await served(twins, {}, { organization: "hash" });
  await commitCaptures(store, [...CAPTURES, capture("http://b.a.test/", "sub")]);
  let moves = 0;
  for (const query of ["", "sort=reverse", "collapse=digest", "offset=3", "sort=closest&closest=2022"]) {
    const ask = (more) => text(url, WAYBACK, `url=*.a.test&${query}&${more}`);
    let [all, key, answers] = ["", "", 0];
    do {
      const [lines, next = ""] = (await ask(`limit=1&showResumeKey=true&resumeKey=${key}`)).split(
        /(?<=\n)\n/,
      );
      [all, key] = [all + lines, next.trim()];
      if (++answers === 4 && query === "") {
        await commitCaptures(store, [capture(`http://other.test/${moves++}`, "")]);
        await compact(store);
      }
    } while (key !== "" && answers < 20);
    expect([all, answers], query).toEqual([await ask(""), all.match(/\n/g).length]);
  }
});
