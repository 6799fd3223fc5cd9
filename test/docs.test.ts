// Runs the manual's examples against a site and a server on loopback, and follows its links.
import { exec } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer, type Server } from "node:http";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Command } from "commander";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { defineCommands } from "#ops/cli/commands/index";
import { openRepository } from "#ops/library/index";
import { MAIN } from "./support/cli.js";
import { scratch } from "./support/scratch.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => join("docs", name)),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");
const blocksOf = (page) =>
  [...read(page).matchAll(/^```(\w*)\n(.*?)^```$/gms)].map(([, language, code]) => ({ language, code }));
const prose = (page) => read(page).replace(/^```.*?^```$/gms, "");

/** These need the outside world, another service, or never end. Their flags are still checked. */
const NOT_RUN =
  /^(npm|git|docker|sudo|systemctl|export|cp|createdb|psql) |commoncrawl|postgres:|s3:|webbase (serve|worker)|--seeds/;
/** Another host, or a path outside the scratch project. */
const OUTSIDE = /:\/\/(?!(?:\w+:\w+@)?127\.0\.0\.1[:/])|(?<!--exclude) (\/|~|\.\.)\w/;

function commandLines(page) {
  const shell = blocksOf(page).filter(({ language }) => language === "sh");
  return shell
    .flatMap(({ code }) => code.replaceAll("\\\n", " ").split("\n"))
    .filter((line) => /^[^#]/.test(line));
}

function allCommands() {
  const program = new Command();
  defineCommands(program);
  const walk = (command) => [command, ...command.commands.flatMap(walk)];
  return walk(program).slice(1);
}

let site: Server;
let origin: string;
const template = scratch();

/** A project with a crawled repository, and the files that the examples name. */
beforeAll(async () => {
  const paths = ["/", "/about", "/missing.html", "/private.html", "/private/a.html", "/docs/"];
  site = createServer(({ url }, response) => {
    if (url.endsWith(".wacz")) return response.end(readFileSync(join(template, "site.wacz")));
    response.writeHead(paths.includes(url) && url !== "/missing.html" ? 200 : 404, {
      "Content-Type": "text/html",
    });
    response.end(
      `<title>${url} chair</title>The query planner keeps an index fresh. ${paths.map((path) => `<a href="${path}">chair</a>`)}`,
    );
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  origin = `http://127.0.0.1:${site.address().port}`;
  for (const folder of ["archives", "mirror", "bin", "node_modules"]) mkdirSync(join(template, folder));
  const repository = await openRepository(join(template, "webbase-data"), { create: true });
  await repository.crawl({ seeds: [origin], delayMs: 0, workers: 1 });
  for (const name of ["crawl.warc.gz", "crawl.warc.zst", "site.wacz", "archives/old.warc"])
    await repository.export(join(template, name));
  await repository.close();
  writeFileSync(join(template, "mirror/index.html"), "<title>Mirror</title>");
  writeFileSync(join(template, "cookies.txt"), "127.0.0.1\tFALSE\t/\tFALSE\t0\tsession\tabc123\n");
  writeFileSync(join(template, "extract.js"), "export default { process() {} };");
  writeFileSync(join(template, "package.json"), '{ "type": "module" }');
  writeFileSync(join(template, "bin/webbase"), `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n`);
  chmodSync(join(template, "bin/webbase"), 0o755);
});
afterAll(() => site.close());

async function project() {
  const cwd = scratch();
  cpSync(template, cwd, { recursive: true });
  symlinkSync(ROOT, join(cwd, "node_modules/webbase"));
  const repository = await openRepository(join(cwd, "webbase-data"));
  const server = await repository.serve({ port: 0 });
  onTestFinished(() => server.close().then(() => repository.close()));
  const local = (text) =>
    text
      .replace(/http:\/\/(localhost|host):7070|https:\/\/corpus\.example\.org/g, server.url)
      .replace(/https:\/\/(\w+:\w+@)?example\.org/g, (_, login = "") => origin.replace("//", `//${login}`))
      .replaceAll("/var/www/html", "mirror")
      .replaceAll("--site example.org", "--site 127.0.0.1")
      .replaceAll("url=*.example.org", `url=${origin}/*`);
  const env = { ...process.env, PATH: join(cwd, "bin") + delimiter + process.env.PATH };
  const run = (line) => {
    expect(line).not.toMatch(OUTSIDE);
    return promisify(exec)(line, { cwd, env });
  };
  return { cwd, local, run };
}

test.each(PAGES)("the links in %s lead to files and headings that exist", (page) => {
  const anchorOf = ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  const anchorsOf = (target) => [...prose(target).matchAll(/^#+ (.*)$/gm)].map(anchorOf);
  const broken = [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(
    ([, path, anchor]) => {
      const target = path === "" ? page : join(dirname(page), path);
      return !existsSync(join(ROOT, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test.each(PAGES.filter((page) => commandLines(page).length > 0))(
  "the commands in %s name real flags, and run",
  async (page) => {
    const { cwd, local, run } = await project();
    for (const { code } of blocksOf(page)) {
      const name = /^\/\/ (\S+js)\n/.exec(code)?.[1];
      if (name !== undefined) writeFileSync(join(cwd, name), code);
    }
    for (const line of commandLines(page)) {
      const [, name, rest = ""] = /(?:^| )webbase (\w+)([^#]*)/.exec(line) ?? [];
      const named = allCommands().filter((command) => [command.name(), command.parent.name()].includes(name));
      const flags = named.flatMap(({ options }) => options.map(({ long }) => long));
      expect(flags, line).toEqual(expect.arrayContaining(rest.match(/(?<= )--[\w-]+/g) ?? []));
      if (!NOT_RUN.test(line))
        await run(
          local(line)
            .replace(/^webbase crawl /, "$&--delay 0 ")
            .replace(/^curl /, "$&--fail "),
        );
    }
  },
);

const programsOf = (page) =>
  blocksOf(page).filter(({ code }) => /^import \{[^}]*\} from "webbase/.test(code));

test.each(PAGES.filter((page) => programsOf(page).length > 0))("the programs in %s run", async (page) => {
  const { cwd, local, run } = await project();
  for (const { code } of programsOf(page)) {
    expect(local(code)).not.toMatch(OUTSIDE);
    writeFileSync(join(cwd, "program.js"), local(code));
    expect((await run(`"${process.execPath}" program.js`)).stderr).toBe("");
  }
});

test("every command's help has an example", () => {
  const helpOf = (command) => {
    let text = "";
    command.configureOutput({ writeOut: (part) => (text += part) }).outputHelp();
    return text;
  };
  expect(
    allCommands()
      .filter((command) => !/Example:\n.*webbase /.test(helpOf(command)))
      .map((command) => command.name()),
  ).toEqual([]);
});
