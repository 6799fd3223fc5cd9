import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { brokenCommands, brokenExports, brokenRoutes } from "./support/surface";
import { releases, today } from "./support/versions";

const RULES = { "commands.txt": brokenCommands, "exports.txt": brokenExports, "routes.txt": brokenRoutes };

const folderOf = (version) => join(version.folder, "test/public-surface");
const linesOf = (version, list) =>
  readFileSync(join(folderOf(version), list), "utf8")
    .trimEnd()
    .split("\n");

describe.each(releases)("the surface of $name", (release) => {
  test.each(readdirSync(folderOf(release)))("%s has only grown", (list) => {
    expect(RULES[list](linesOf(release, list), linesOf(today, list))).toEqual([]);
  });

  test.each(readdirSync(folderOf(release)))("the loss of any line of %s would be noticed", (list) => {
    const lines = linesOf(release, list);
    const unnoticed = lines.filter(
      (line, index) => RULES[list]([line], lines.toSpliced(index, 1)).length === 0,
    );
    expect(unnoticed).toEqual([]);
  });
});

// Each case is the released lines and today's, with "; " between lines.
const CASES = {
  "commands.txt": {
    growth: [
      ["webbase cat", "webbase cat [url]; webbase cat --new"],
      ["webbase get <url>", "webbase get [url]"],
      ["webbase cat --order <o> url|time", "webbase cat --order <o> url|size|time"],
      ["webbase cat --limit <n>", "webbase cat -n, --limit <n>"],
    ],
    breaks: [
      ["webbase cat", "webbase cat <url>"],
      ["webbase get [url]", "webbase get <url>"],
      ["webbase cat --json", "webbase cat --json <style>"],
      ["webbase cat --order <o> url|time", "webbase cat --order <o> url"],
      ["webbase cat --order <o>", "webbase cat --order <o> url"],
      ["webbase serve --port <n> (default 7070)", "webbase serve --port <n> (default 80)"],
      ["webbase export -o, --output <file>", "webbase export --output <file>"],
    ],
  },
  "routes.txt": {
    growth: [
      ["GET /a", "GET /a; GET /a ?b"],
      ["GET /a/{*}", "GET /a/{url}"],
      ["POST /a takes stream", "POST /a takes stream.sites[]"],
    ],
    breaks: [
      ["GET /a ?site", "GET /a ?sites"],
      ["GET /a gives hits[].url", "GET /a gives hits[].urls"],
      ["GET /a gives hit", "GET /a gives hit[].url"],
    ],
  },
  "exports.txt": {
    growth: [
      ["GetOptions.at?: number", "GetOptions.at?: Date | number; GetOptions.exact?: boolean"],
      ["GetOptions.at: number", "GetOptions.at?: number"],
      [
        "GetOptions.at?: number",
        "GetOptions.at?: number; GetOptions.near?: {...}; GetOptions.near.url: string",
      ],
      ['GetOptions.kinds?: Array<"a">', 'GetOptions.kinds?: Array<"a" | "b">'],
      ["GetOptions.onPage?: (Page) => void", "GetOptions.onPage?: (Page, number) => void"],
      [
        "Reader.drop: ({...}) => void; Reader.drop(0).url: string",
        "Reader.drop: ({...} | {...}) => void; Reader.drop(0).url: string; Reader.drop(0).site: string",
      ],
      ["Page.url: string", "Page.url: string; Page.host: string"],
      ["Reader.get: (string) => Page", "Reader.get: (URL | string, GetOptions | undefined) => Page"],
      [
        "Reader.get: (GetOptions | undefined) => Page",
        "Reader.get: (GetOptions & {...} | undefined) => Page",
      ],
    ],
    breaks: [
      ['import { Page } from "webbase"', 'import { WebPage } from "webbase"'],
      ["Reader.get: (string) => Promise<Page>", "Reader.get: (string) => Promise<Capture>"],
      ["Reader.get: (string) => Promise<Page>", "Reader.get: (string) => Promise<Page | undefined>"],
      ["Reader.get: (string) => Page", "Reader.get: (string, number) => Page"],
      ["Reader.get: (string, number | undefined) => Page", "Reader.get: (string) => Page"],
      ["Reader.get: (URL | string) => Page", "Reader.get: (string) => Page"],
      ["Reader.get(0).a?: number", "Reader.get(0).a?: number; Reader.get(0).b: number"],
      ["GetOptions.at?: number", "GetOptions.at: number"],
      ["GetOptions.at?: number", "GetOptions.at?: number; GetOptions.exact: boolean"],
      ["GetOptions.onPage(0).size: number", "GetOptions.onPage(0).size: number | string"],
      ["GetOptions.onPage?: (Page) => void", "GetOptions.onPage?: (Page | null) => void"],
      ["Page.url: string", "Page.url?: string"],
      ['ErrorKind: "damage" | "usage"', 'ErrorKind: "damage" | "failed" | "usage"'],
    ],
  },
};

describe.each(Object.keys(CASES))("the rule for %s", (list) => {
  const broken = (was, now) => RULES[list](was.split("; "), now.split("; "));
  test.each(CASES[list].growth)("allows %s to become %s", (was, now) => expect(broken(was, now)).toEqual([]));
  test.each(CASES[list].breaks)("refuses %s as %s", (was, now) => expect(broken(was, now)).toHaveLength(1));
});
