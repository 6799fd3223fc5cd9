// The command line's bundle is CommonJS, in which a package may not be what `import` makes of it.
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { types } from "node:util";
import { expect, test } from "vitest";
import { MAIN } from "../support/cli.js";

const folder = join(dirname(MAIN), "bundle");
const load = createRequire(join(folder, "program.cjs"));
const sources = readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));

function everyMatch(pattern) {
  return [...new Set(sources.flatMap((source) => [...source.matchAll(pattern)].map((match) => match[2])))];
}

test("everything outside it can be required", () => {
  const outside = everyMatch(/(require)\("((?!\.\/)[^"]+)"\)/g);
  expect(outside).toContain("fastify");
  for (const name of outside) expect(load(name), name).toBeDefined();
});

test("no ES module's default export is imported, which the bundle would take for the module itself", () => {
  const defaults = everyMatch(/let (\w+) = require\("([^"]+)"\);(?=.*\n\1 = [\w.$]*__toESM)/gs);
  expect(defaults).toContain("fastify");
  expect(defaults.filter((name) => types.isModuleNamespaceObject(load(name)))).toEqual([]);
});
