#!/usr/bin/env node
// A short command would spend most of its time loading small modules, so the build joins program.ts and its imports.
process.getBuiltinModule("node:module").createRequire(import.meta.url)("./bundle/program.cjs");
