// Whatever is listed in public-surface.txt has been released, and must keep working. Lines may be added, never removed.
import { readFileSync } from "node:fs";
import { Command } from "commander";
import { expect, test } from "vitest";
import { defineCommands } from "#ops/cli/commands/index";
import { Repository } from "#ops/repository";
import { Page } from "#page/page";
import { served } from "./support/served.js";

function commandLines(command, path) {
  const own = [path, ...command.options.map(({ flags }) => `${path} ${flags}`)];
  const usage = (each) =>
    [
      each.name(),
      ...each.registeredArguments.map((argument) =>
        argument.required ? `<${argument.name()}>` : `[${argument.name()}]`,
      ),
    ].join(" ");
  return [...own, ...command.commands.flatMap((each) => commandLines(each, `${path} ${usage(each)}`))];
}

/** The names, types included, that an entry point declares. */
function exportLines(name, declarations) {
  const text = readFileSync(new URL(`../dist/${declarations}.d.ts`, import.meta.url), "utf8");
  const listed = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, names]) =>
    names.match(/\w+(?=\s*(,|$))/g),
  );
  const declared = [...text.matchAll(/^export declare \w+ (\w+)/gm)].map(([, each]) => each);
  return [...listed, ...declared].map((each) => `import ${name}: ${each}`);
}

function memberLines(name, prototype) {
  return Object.getOwnPropertyNames(prototype)
    .filter((each) => each !== "constructor")
    .map((each) => `${name}.${each}`);
}

function routeLines({ paths }) {
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { parameters = [] }]) =>
      `${method.toUpperCase()} ${path} ${parameters
        .map(({ name }) => name)
        .sort()
        .join(" ")}`.trim(),
    ),
  );
}

test("the public surface is the one on record", async () => {
  const { url, remote } = await served([]);
  const program = new Command();
  defineCommands(program);
  const lines = [
    ...commandLines(program, "webbase"),
    ...routeLines(await (await fetch(`${url}/openapi.json`)).json()),
    ...exportLines("webbase", "ops/index"),
    ...exportLines("webbase/client", "distribution/client/index"),
    ...memberLines("Reader", Object.getPrototypeOf(remote)),
    ...memberLines("Repository", Repository.prototype),
    ...memberLines("Page", Page.prototype),
  ];
  await expect(`${lines.sort().join("\n")}\n`).toMatchFileSnapshot("public-surface.txt");
});
