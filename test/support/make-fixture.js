// `node test/support/make-fixture.js DIR` makes small repositories and outputs that hold every kind of file that we write.
// Run it once for each new format, commit DIR under test/fixtures, and never change it again.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeFinished } from "./fixture/finished.js";
import { makePublished, makeUnfinished } from "./fixture/unfinished.js";

const [cwd] = process.argv.slice(2);
mkdirSync(cwd, { recursive: true });
const facts = await makeFinished(cwd);
await makeUnfinished(cwd);
await makePublished(cwd);
writeFileSync(join(cwd, "facts.json"), `${JSON.stringify(facts, null, 2)}\n`);
for (const name of readdirSync(cwd, { recursive: true }))
  if (/lock(\.mdb)?$/.test(name)) rmSync(join(cwd, name));
