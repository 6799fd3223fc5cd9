// Whatever is listed in public-surface/ has been released, and must keep working. Lines may be added, never removed.
import { readFileSync } from "node:fs";
import { Command } from "commander";
import { expect, test } from "vitest";
import { defineCommands } from "#ops/cli/commands/index";
import { declaredTypes } from "./support/declared-types.js";
import { served } from "./support/served.js";

function expectOnRecord(lines, name) {
  return expect(`${[...new Set(lines)].sort().join("\n")}\n`).toMatchFileSnapshot(
    `public-surface/${name}.txt`,
  );
}

function flagLine({ flags, argChoices, defaultValue }) {
  const parts = [flags, argChoices?.join("|"), defaultValue !== undefined && `(default ${defaultValue})`];
  return parts.filter(Boolean).join(" ");
}

function commandLines(command, path) {
  const operands = command.registeredArguments.map((each) => {
    const name = each.name() + (each.variadic ? "..." : "");
    return each.required ? `<${name}>` : `[${name}]`;
  });
  return [
    [path, ...operands].join(" "),
    ...command.options.map((option) => `${path} ${flagLine(option)}`),
    ...command.commands.flatMap((each) => commandLines(each, `${path} ${each.name()}`)),
  ];
}

/** The path of every field in a JSON schema, such as "hits[].url". */
function fieldsOf({ properties = {}, items }, path = "") {
  if (items !== undefined) return fieldsOf(items, `${path}[]`);
  const inner = Object.entries(properties).flatMap(([name, each]) =>
    fieldsOf(each, path ? `${path}.${name}` : name),
  );
  return inner.length > 0 || path === "" ? inner : [path];
}

function routeLines(route, { parameters = [], requestBody, responses }) {
  const fieldsIn = (message) => fieldsOf(message?.content["application/json"]?.schema ?? {});
  return [
    route,
    ...parameters.filter((each) => each.in === "query").map(({ name }) => `${route} ?${name}`),
    ...fieldsIn(requestBody).map((field) => `${route} takes ${field}`),
    ...fieldsIn(responses[200]).map((field) => `${route} gives ${field}`),
  ];
}

test("commands and flags are those on record", async () => {
  const program = new Command();
  defineCommands(program);
  await expectOnRecord(commandLines(program, "webbase"), "commands");
});

test("routes, their parameters and their fields are those on record", async () => {
  const { url } = await served([]);
  const { paths } = await (await fetch(`${url}/openapi.json`)).json();
  const lines = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, each]) => routeLines(`${method.toUpperCase()} ${path}`, each)),
  );
  await expectOnRecord(lines, "routes");
});

test("exports, their options and their results are those on record", async () => {
  const { name, exports } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
  const entries = Object.entries(exports).map(([path, { types }]) => [name + path.slice(1), types.slice(2)]);
  await expectOnRecord(declaredTypes(Object.fromEntries(entries)), "exports");
});
