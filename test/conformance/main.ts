// `npm run conformance -- DIR [SUITE...]` checks the product against public test data.
import { existsSync, readdirSync } from "node:fs";
import { type Suite, SuiteResults } from "./results.js";

const folder = new URL("./suites/", import.meta.url);
const known = readdirSync(folder)
  .filter((file) => file.endsWith(".js"))
  .map((file) => file.slice(0, -3));
const [directory, ...chosen] = process.argv.slice(2);

if (directory === undefined || !existsSync(directory) || chosen.some((name) => !known.includes(name))) {
  console.error(`usage: npm run conformance -- DATA_DIRECTORY [${known.join("|")}]...`);
  process.exit(2);
}

let passed = 0;
let failed = 0;
for (const name of chosen.length > 0 ? chosen : known) {
  const suite: { default: Suite } = await import(`${folder}${name}.js`);
  const results = new SuiteResults();
  await suite.default(directory, results);
  if (results.passed === 0) results.failures.push("no case passed");
  console.log(`${name}: ${results.passed} agree, ${results.failures.length} do not`);
  for (const [reason, count] of results.differences) console.log(`  ${count} differ on purpose: ${reason}`);
  for (const failure of results.failures) console.log(`  FAILED ${failure}`);
  passed += results.passed;
  failed += results.failures.length;
}
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
