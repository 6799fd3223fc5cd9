#!/usr/bin/env node
if (process.argv[2] === "get") {
  // Scripts call `get` in loops, and most of its time would go on loading small modules. The build joins them.
  process.getBuiltinModule("node:module").createRequire(import.meta.url)("./bundle/get.cjs");
} else {
  const [{ runWebbase }, { defineCommands }] = await Promise.all([
    import("./webbase.js"),
    import("./commands/index.js"),
  ]);
  await runWebbase(defineCommands);
}
