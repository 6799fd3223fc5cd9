// `npm run bench -- NAME` runs the default export of cases/NAME.
import { readdirSync } from "node:fs";
import { errorMessage } from "../../runtime/errors.js";

const folder = new URL("./cases/", import.meta.url);
const known = readdirSync(folder)
  .filter((file) => file.endsWith(".js"))
  .map((file) => file.slice(0, -3));
const [name, ...args] = process.argv.slice(2);

if (!known.includes(name)) {
  console.error(`usage: npm run bench -- ${known.join("|")}`);
  process.exit(2);
}
try {
  const benchmark: { default(args: string[]): Promise<void> } = await import(`${folder}${name}.js`);
  await benchmark.default(args);
} catch (error) {
  console.error(`bench ${name}: ${errorMessage(error)}`);
  process.exitCode = 3;
}
